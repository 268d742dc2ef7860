import gzip

import pandas as pd
import pytest
from scipy.io import savemat

import mecmdp as mm

MASTS = [[-33.9, 151.2], [-33.8, 151.1]]
HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
)
CELLS = (
    "LTE,505,1,7,1,0,151.1,-33.8,900,3,1,1500000000,1500000000,0\n"
    "GSM,505,1,7,2,,151.2,-33.9,900,3,1,1500000000,1500000000,0\n"
    "UMTS,505,2,7,3,0,151.2,-33.9,900,3,1,1500000000,1500000000,0\n"
    "NR,505,2,7,4,0,151.20001,-33.9,900,3,1,1500000000,1500000000,0\n"
)
SITES = 'SITE_ID,LATITUDE,LONGITUDE,NAME\r\n1,-33.8,151.1,"Café, roof"\r\n2,-33.9,151.2,Pier\r\n'


def read(tmp_path, content, **keywords):
    (tmp_path / "towers").write_bytes(content)
    return mm.read_towers(tmp_path / "towers", **keywords)


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + CELLS).encode(),
        CELLS.encode(),
        gzip.compress(CELLS.encode()),
        CELLS.replace(",", ";").replace(".", ",").encode("utf-16"),
        CELLS.replace("-", "−").replace(",7,", ',"7,001",').encode(),
        SITES.encode(),
        SITES.encode("cp1252"),
        b"Masts\n\nlng;lat\n151,2;33,9-\n151,1;(33,8)\n",
    ],
    ids=range(8),
)
def test_formats(content, tmp_path):
    assert read(tmp_path, content).to_numpy().tolist() == MASTS


def test_merging_can_be_narrowed(tmp_path):
    towers = read(tmp_path, CELLS.encode(), merge_within=0)
    assert (len(towers), towers.attrs["report"]["merged"]) == (3, 1)


@pytest.mark.parametrize(
    "row", ["3,,,Blank", "3,0,0,Unknown", "Total,-67.7,102.3,", "Sum,1,2,\n\n,,,"]
)
def test_rows_that_are_no_towers(row, tmp_path):
    with pytest.warns(mm.DataWarning, match="dropped 1 of 3"):
        assert read(tmp_path, (SITES + row).encode()).to_numpy().tolist() == MASTS


def test_swapped_columns():
    table = pd.DataFrame(MASTS, columns=["lon", "lat"])
    with pytest.raises(ValueError, match=r"swapped.*columns="):
        mm.read_towers(table)
    assert mm.read_towers(table, columns={"lat": 0, "lon": 1}).to_numpy().tolist() == MASTS


def test_mat_file_keeps_its_order(tmp_path):
    path = tmp_path / "towers.mat"
    savemat(path, {"coordinatesCells2D": MASTS[::-1]})
    assert mm.read_towers(path).to_numpy().tolist() == MASTS[::-1]
    with pytest.raises(ValueError, match="not a readable MATLAB file"):
        read(tmp_path, path.read_bytes()[:150])
    savemat(path, {"other": 1})
    with pytest.raises(ValueError, match="coordinatesCells2D"):
        mm.read_towers(path)
