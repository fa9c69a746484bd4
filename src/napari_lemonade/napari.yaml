name: napari-lemonade
# As the name. The Plugins menu knows a dock by this, and all else by the name: two would open.
display_name: napari-lemonade
categories: ["Measurement", "Visualization", "IO"]
contributions:
  commands:
    - id: napari-lemonade.widget
      title: Find repeating firing motifs
      python_name: napari_lemonade.plugin.widget:LemonadeWidget
    - id: napari-lemonade.read
      title: Open a recording, cells, a result or a behaviour table
      python_name: napari_lemonade.plugin.reader:get_reader
    - id: napari-lemonade.write
      title: Save a result
      python_name: napari_lemonade.plugin.writer:write_result
    - id: napari-lemonade.sample
      title: Simulate a recording
      python_name: napari_lemonade.plugin.sample:sample_layers
  widgets:
    - command: napari-lemonade.widget
      display_name: LeMoNADe
  readers:
    - command: napari-lemonade.read
      accepts_directories: true
      filename_patterns:
        - "*.lemonade"
        - "*.tif"
        - "*.tiff"
        - "*.btf"
        - "*.tf8"
        - "*.h5"
        - "*.hdf5"
        - "*.hdf"
        - "*.nwb"
        - "*.mat"
        - "*.avi"
        - "*.mkv"
        - "*.mp4"
        - "*.mov"
        - "*.npy"
        - "*.zarr"
        - "*.bin"
        - "*.mmap"
        - "*.nd2"
        # Not every *.csv, or napari would ask which reader to use for points and shapes too.
        - "*.tsv"
        - "*.xlsx"
        # napari lowers these patterns but not the names, so [t@-[] stands for t or any capital.
        - "*[b@-[][e@-[][h@-[][a@-[][v@-[][i@-[][o@-[]*.csv"
        - "*[t@-[][r@-[][i@-[][a@-[][l@-[]*.csv"
        - "*[e@-[][v@-[][e@-[][n@-[][t@-[]*.csv"
        - "*[e@-[][p@-[][o@-[][c@-[][h@-[]*.csv"
        - "*[b@-[][o@-[][r@-[][i@-[][s@-[]*.csv"
        - "*[s@-[][t@-[][i@-[][m@-[][u@-[][l@-[]*.csv"
        # A short word in capitals must be the whole name, or it would match ROI or DAPI in any.
        - "*[s@-[]tim*.csv"
        - "*[c@-[]ue*.csv"
        - "*[p@-[]ose*.csv"
        - "[s@-[][t@-[][i@-[][m@-[].csv"
        - "[c@-[][u@-[][e@-[][s@-[].csv"
        - "[p@-[][o@-[][s@-[][e@-[].csv"
  writers:
    - command: napari-lemonade.write
      display_name: result
      layer_types: ["image*", "vectors*", "points*", "labels*", "shapes*"]
      filename_extensions: [".lemonade"]
  sample_data:
    - command: napari-lemonade.sample
      key: simulated
      display_name: Simulated recording
