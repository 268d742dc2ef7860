"""Which files were handed in, whose they are, and which of them a notebook may see."""

import json
import zipfile
from pathlib import PurePosixPath

import pytest
from hand_ins import saved, zipped

from pipeline.grading import submissions

BOOK = json.dumps({"cells": []})


def test_unsafe_paths_and_large_or_damaged_zips_are_listed(tmp_path, monkeypatch):
    monkeypatch.setattr(submissions, "MAX_BYTES", 10_000)
    book = json.dumps({"cells": []})
    (tmp_path / "a.zip").write_bytes(
        zipped({"../x.ipynb": book, "/y.ipynb": book, "z.ipynb": book})
    )
    (tmp_path / "b.zip").write_bytes(zipped({"in.zip": zipped({"big.ipynb": " " * 20_000})}))
    (tmp_path / "c.zip").write_bytes(zipped({"z.ipynb": book})[:-9])
    reasons = [file.reason for file in submissions.find(tmp_path)]
    pieces = ["unsafe", "unsafe", "", "larger than the limit", "cannot be opened"]
    assert all(piece in reason for piece, reason in zip(pieces, reasons, strict=True))
    assert reasons[2] == "" and len(list(tmp_path.parent.glob("*.ipynb"))) == 0


@pytest.mark.parametrize(
    ("paths", "students"),
    [
        (["ana/a.ipynb"], ["ana"]),
        (["ana/week 1/a.ipynb", "bo/w.zip/x/a.ipynb", "cy.zip/a.ipynb"], ["ana", "bo", "cy"]),
        (["all.zip/2026/ana/a.ipynb", "all.zip/2026/bo/a.ipynb"], ["ana", "bo"]),
        (
            ["s.zip/belana_17_903_a.ipynb", "s.zip/cybo_LATE_18_904_w.zip/a.ipynb"],
            ["belana_17", "cybo_18"],
        ),
        (
            ["Maria/Assignment_1_20231234_final.ipynb", "Li/Assignment_1_20235678_final.ipynb"],
            ["Maria", "Li"],
        ),
        (["Assignment_1_20231234_final.ipynb"], ["Assignment_1_20231234_final"]),
        (["Ana Bel_41_assignsubmission_file_a.ipynb"], ["Ana Bel_41"]),
    ],
)
def test_whose_file_it_is(paths, students):
    found = submissions.students([submissions.File(PurePosixPath(path), []) for path in paths])
    assert found == students


@pytest.mark.parametrize(
    ("paths", "seen"),
    [
        (["ana/a.ipynb", "ana/code/s.py", "bo/a.ipynb", "bo/t.py"], ["code/s.py"]),
        (["ana.ipynb", "bo.ipynb", "s.py"], []),
        (
            ["ana_17_903_a.ipynb", "ana_17_904_s.py", "bo_18_905_a.ipynb", "bo_18_906_t.py"],
            ["s.py"],
        ),
        (
            ["w1/ana/a.ipynb", "w1/ana/s.py", "w1/bo/a.ipynb", "w1/bo/t.py", "w2/cy/a.ipynb"],
            ["s.py"],
        ),
        (["ana/a.ipynb", "ana/a old.ipynb", "ana/s.py", "bo/a.ipynb"], ["s.py"]),
    ],
)
def test_a_notebook_gets_its_students_files_and_a_name_of_its_own(tmp_path, paths, seen):
    files = submissions.find(saved(tmp_path / "in", dict.fromkeys(paths, BOOK)))
    kinds = {n: "one" for n, file in enumerate(files) if file.cells is not None}
    hand_ins = submissions.hand_ins(files, kinds)
    assert len({hand_ins[n].student for n in kinds}) == len(kinds)
    first = [str(file.path) for file in files].index(paths[0])
    folder = submissions.unpack(files[first], hand_ins[first].others, tmp_path / "out")
    assert [p.relative_to(folder).as_posix() for p in tmp_path.glob("out/**/*.*")] == seen


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("李明", "utf-8"),
        ("李明", "gbk"),
        ("김민수", "cp949"),
        ("Ольга", "cp866"),
        ("José", "cp850"),
        ("山田", "cp932"),
    ],
)
def test_a_name_in_a_zip_without_the_flag_for_utf8(tmp_path, name, page):
    raw = name.encode(page)
    (tmp_path / "a.zip").write_bytes(
        zipped({"x" * len(raw) + "/a.ipynb": BOOK}).replace(b"x" * len(raw), raw)
    )
    assert not zipfile.ZipFile(tmp_path / "a.zip").infolist()[0].flag_bits & 0x800
    assert str(submissions.find(tmp_path)[0].path) == f"a.zip/{name}/a.ipynb"
