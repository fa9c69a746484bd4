"""Small recordings in each format, in which any transposition or reordering shows."""

import struct
import zlib
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def frames(*lead, shape=(12, 20), dtype=np.uint16):
    """Noisy non-square images, with a bright top right corner and a counter in the top left."""
    lead = lead or (9,)
    images = np.random.default_rng(0).integers(10, 100, (*lead, *shape))
    images[..., 0, -1] = 120
    images[..., 0, 0] = np.arange(np.prod(lead)).reshape(lead)
    return images.astype(dtype)


def assert_holds(video, expected):
    """Check a video or stack read whole, by frame, and out of order."""
    assert video.data.shape == expected.shape
    whole = video.data[:]
    assert whole.dtype == video.data.dtype == expected.dtype.newbyteorder("=")
    np.testing.assert_array_equal(whole, expected)
    for key in (-1, slice(1, None), slice(None, None, -3)):
        np.testing.assert_array_equal(video.data[key], expected[key])


def cut(path, size):
    """Keep the first `size` bytes of a file, or drop the last if negative."""
    path.write_bytes(path.read_bytes()[:size])


def write_tiff(path, data, **options):
    tifffile.imwrite(path, data, **{"photometric": "minisblack", **options})
    return path


def write_pages(path, pages, descriptions=None, bigtiff=False, **options):
    """Write each page with its own tags, as acquisition software does."""
    with tifffile.TiffWriter(path, bigtiff=bigtiff) as tiff:
        for n, page in enumerate(pages):
            text = descriptions[n] if isinstance(descriptions, list) else descriptions
            tiff.write(page, description=text, metadata=None, contiguous=False, **options)
    return path


def write_long_tiff(path, count, description):
    """Write very many 2 x 3 pages quickly. Each holds its index, modulo 65,536."""
    text = description.encode() + b"\0" * (2 - len(description) % 2)
    start, step = 8 + len(text), 2 + 8 * 12 + 4 + 12
    with path.open("wb") as file:
        file.write(b"II*\0" + struct.pack("<I", start) + text)
        for n in range(count):
            end = start + (n + 1) * step
            tags = [(256, 4, 1, 3), (257, 4, 1, 2), (258, 3, 1, 16), (262, 3, 1, 1)]
            tags += [(270, 2, len(text), 8), (273, 4, 1, end - 12), (278, 4, 1, 2), (279, 4, 1, 12)]
            file.write(struct.pack("<H" + "HHII" * 8, 8, *(v for tag in tags for v in tag)))
            file.write(struct.pack("<I6H", end * (n + 1 < count), *[n % 65536] * 6))
    return path


def write_hdf5(path, data, name="video", attrs=None, **options):
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=data, **options).attrs.update(attrs or {})
    return path


def write_mat(path, variables, version="5", **options):
    if version == "5":
        scipy.io.savemat(path, variables, **options)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value.T).attrs["MATLAB_class"] = (
                value.dtype.name.encode()
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_npy(path, data):
    np.save(path, data)
    return path


def write_png_header(path, side):
    """A PNG that claims `side` x `side` grey pixels, and holds next to none."""
    header = b"IHDR" + struct.pack(">IIB4x", side, side, 8)
    chunks = [
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in (header, b"IDAT" + zlib.compress(bytes(100)), b"IEND")
    ]
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    return path


def write_zarr(path, data, **options):
    pytest.importorskip("zarr").create_array(path, data=data, **options)
    return path


def write_movie(path, data, codec="ffv1", pixels="gray", rate=20, stamps=None, **options):
    av = pytest.importorskip("av")
    source = "rgb24" if data.ndim == 4 else "gray" if data.dtype == np.uint8 else "gray16le"
    if pixels.startswith("yuv") and data.ndim == 3:
        data, source = np.repeat(data[..., None], 3, -1), "rgb24"
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=rate, options=options)
        stream.codec_context.height, stream.codec_context.width = data.shape[1:3]
        stream.codec_context.pix_fmt = pixels
        for n, image in enumerate(data):
            frame = av.VideoFrame.from_ndarray(image, format=source)
            frame.pts, frame.time_base = n if stamps is None else int(stamps[n]), Fraction(1, rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def write_palette_avi(path, data):
    """Write 8-bit frames as ImageJ does: bottom row first, with a grey palette in the header."""

    def chunk(name, content):
        return name + struct.pack("<I", len(content)) + content

    count, height, width = data.shape
    palette = bytes(value for n in range(256) for value in (n, n, n, 0))
    main = struct.pack("<10I16x", 50_000, 0, 0, 0, count, 0, 1, 0, width, height)
    stream = chunk(b"strh", b"vidsDIB " + struct.pack("<12x4I20x", 1, 20, 0, count))
    stream += chunk(b"strf", struct.pack("<3I2H16xI4x", 40, width, height, 1, 8, 256) + palette)
    header = chunk(b"LIST", b"hdrl" + chunk(b"avih", main) + chunk(b"LIST", b"strl" + stream))
    images = np.pad(data[:, ::-1], ((0, 0), (0, 0), (0, -width % 4)))
    body = chunk(b"LIST", b"movi" + b"".join(chunk(b"00db", image.tobytes()) for image in images))
    path.write_bytes(chunk(b"RIFF", b"AVI " + header + body))
    return path


WRITERS = {
    "shaped.tif": write_tiff,
    "pages.tif": write_pages,
    "strips.tif": lambda path, data: write_pages(path, data, rowsperstrip=5, bigtiff=True),
    "deflate.tif": lambda path, data: write_tiff(path, data, compression="zlib"),
    "imagej.tif": lambda path, data: write_tiff(
        path, data, imagej=True, truncate=True, metadata={"axes": "TYX"}
    ),
    "video.ome.tif": lambda path, data: write_tiff(path, data, metadata={"axes": "TYX"}),
    "video.h5": lambda path, data: write_hdf5(path, data, chunks=(2, 5, 7), compression="gzip"),
    "video.mat": lambda path, data: write_mat(path, {"Y": data.transpose(1, 2, 0)}),
    "video.npy": write_npy,
    "video.zarr": lambda path, data: write_zarr(path, data, chunks=(2, 5, 7)),
    "video.avi": write_movie,
    "video.mkv": write_movie,
}
