"""Our writer of datasets against xarray's."""

import numpy as np
import pytest
import xarray as xr

from detector._files.netcdf import FORMAT_VERSIONS, write_dataset


@pytest.mark.parametrize("decoded", [True, False])
def test_a_file_is_what_xarray_would_write(tmp_path, decoded):
    dataset = xr.Dataset(
        {
            "share": (("line", "on"), np.float32([[0, np.nan], [np.inf, 1]]), {"long_name": "τ"}),
            "count": ((), 3),
            "text": ("none", np.array([], str)),
            "place": (("none", "on"), np.empty((0, 2))),
        },
        {
            "line": ["北", ""],
            "on": [False, True],
            "analyzer": "auto",
            "kind": ("line", np.array(["a", "b"], object)),
        },
        {"notes": "", "scenario": "seed = 1\n"},
    )
    write_dataset(dataset, tmp_path / "ours.nc", "run")
    marked = dataset.assign_attrs(content="run", format_version=FORMAT_VERSIONS["run"])
    marked.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    ours, theirs = (
        xr.load_dataset(tmp_path / name, engine="h5netcdf", decode_cf=decoded)
        for name in ("ours.nc", "theirs.nc")
    )
    xr.testing.assert_identical(ours, theirs)
    assert all(ours[name].dtype == theirs[name].dtype for name in theirs.variables)
