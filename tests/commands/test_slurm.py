"""The manual's SLURM recipe, on a stand-in for the queue that runs its jobs on this machine."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
from scenes import scene

# The first job reaches its walltime as soon as it has begun a recording.
SBATCH = """#!/bin/bash
n=$(ls job-*.sh 2>/dev/null | wc -l)
cp "$1" job-$n.sh
setsid bash job-$n.sh > job-$n.log 2>&1 &
job=$!
if [ $n = 0 ]; then
    (timeout 200 sh -c 'until ls results/*.checkpoint; do sleep 0.05; done'; kill -9 -- -$job) \\
        > /dev/null 2>&1 &
fi
echo $job
"""
SETTINGS = {
    "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'host': '127.0.0.1', 'dashboard_address': "
    "'127.0.0.1:0', 'dashboard': False}",
    "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "1s",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in is a Linux shell script")
@pytest.mark.slow
def test_the_recipe_outlives_a_job_and_uses_the_cores_that_it_reserves(tmp_path):
    pytest.importorskip("dask_jobqueue")
    manual = (Path(__file__).parents[2] / "docs/batch.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    brief = 'engine="paper", steps=30, window=40, n_motifs=1, assess=False'
    (tmp_path / "recipe.py").write_text(
        recipe.replace('engine="paper"', brief).replace("=4,", "=1,")
    )
    for name, script in {"sbatch": SBATCH, "scancel": "#!/bin/bash\nkill -9 -- -$1; true"}.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    (tmp_path / "recordings").mkdir()
    video = scene(1, n_frames=400, shape=(30, 32), n_cells=8, n_motifs=1).video
    tifffile.imwrite(tmp_path / "recordings/a.tif", video)

    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command, env = [sys.executable, "recipe.py"], os.environ | SETTINGS | path
    subprocess.run(command, cwd=tmp_path, env=env, check=True, timeout=240)
    assert ",done," in (tmp_path / "results/summary.csv").read_text()
    assert (tmp_path / "job-1.sh").exists()
    assert re.findall(r"job_cpu=(\d+)", recipe) == re.findall(r"threads=(\d+)", recipe) != []
