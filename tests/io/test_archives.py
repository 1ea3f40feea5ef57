"""Archives stay in the scratch folder and within the limits; links stay in the data folder."""

import gzip
import io
import tarfile
import tempfile
import zipfile

import pytest

from fdrcore import InputError
from fdrcore.io import load
from tests.io.helpers import assert_holds, counts, opened, warned, write_tenx

TABLE = counts().to_csv().encode()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test here also checks that nothing is left behind."""
    folder = tmp_path / "deep" / "scratch"
    folder.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list((tmp_path / "deep").rglob("*")) == [folder]


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(path, "w:gz") as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return path


@pytest.mark.parametrize("suffix", ["zip", "tgz"])
@pytest.mark.parametrize(
    "name", ["../../../out.csv", "a/../../../../out.csv", "..\\out.csv", "{}/out.csv"]
)
def test_members_that_point_outside(tmp_path, suffix, name):
    archive = pack(tmp_path / f"a.{suffix}", {name.format(tmp_path / "deep"): TABLE})
    with pytest.raises(InputError, match="points outside"):
        opened(archive)


def test_links_in_an_archive_are_left_out(tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        link = tarfile.TarInfo("folder")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "deep")
        archive.addfile(link)
        member = tarfile.TarInfo("folder/counts.csv")
        member.size = len(TABLE)
        archive.addfile(member, io.BytesIO(TABLE))
    dataset = opened(tmp_path / "a.tar")
    assert_holds(dataset, counts())
    assert "Links in the archive were left out" in warned(dataset)


@pytest.mark.parametrize("suffix", ["zip", "tgz", "gz", "nested.zip"])
def test_what_unpacks_to_too_much(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("fdrcore.io.limits.ALWAYS_UNPACKED_BYTES", 10**6)
    path, zeros = tmp_path / f"a.{suffix}", b"0" * 900_000
    if suffix == "gz":
        path.write_bytes(gzip.compress(10 * zeros))
    elif suffix == "nested.zip":
        pack(path, {f"{at}.csv.gz": gzip.compress(zeros) for at in range(10)})
    else:
        pack(path, {"a.csv": 10 * zeros})
    with pytest.raises(InputError, match="unpacks to more than"):
        opened(path)


def test_too_many_files_too_deep_and_too_long(tmp_path, monkeypatch):
    monkeypatch.setattr("fdrcore.io.limits.MAX_FILES", 20)
    with pytest.raises(InputError, match="limit of 20 files"):
        opened(pack(tmp_path / "a.zip", {f"{at}.csv": TABLE for at in range(21)}))
    content = TABLE
    for _ in range(10):
        content = gzip.compress(content)
    (tmp_path / "a.gz").write_bytes(content)
    with pytest.raises(InputError, match="nested too deeply"):
        opened(tmp_path / "a.gz")
    monkeypatch.setattr("fdrcore.io.limits.MAX_LINE_CHARACTERS", 20)
    with pytest.raises(InputError, match="Line 1 is longer"):
        opened(pack(tmp_path / "a.zip", {"a.csv": TABLE}))


def test_cancelling_leaves_nothing(tmp_path):
    def cancel(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load(pack(tmp_path / "a.zip", {"a.csv": TABLE}), progress=cancel)


def test_a_link_beside_the_matrix_cannot_leave_the_data_folder(tmp_path):
    matrix, _, barcodes = write_tenx(tmp_path / "offered", counts())
    assert_holds(load(matrix, confine_to=[matrix.parent]), counts())
    barcodes.symlink_to(barcodes.rename(tmp_path / "private.tsv"))
    for given in (matrix, matrix.parent):
        with pytest.raises(InputError, match="outside the data folder"):
            load(given, confine_to=[matrix.parent])
