import pytest

from gmrf._base.files import replacing


def test_a_failure_leaves_old_files_and_no_new_ones(tmp_path):
    old = tmp_path / "old.txt"
    old.write_text("kept")
    with pytest.raises(KeyboardInterrupt), replacing(old, tmp_path / "new.txt") as scratch:
        for path in scratch:
            path.write_text("partial")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "kept"


def test_success_keeps_the_mode_and_writes_through_a_link(tmp_path):
    target, link = tmp_path / "a.txt", tmp_path / "link.csv.gz"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as (scratch,):
        assert scratch.name.endswith(".csv.gz")
        scratch.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize(
    ("names", "cause"), [(["a", "a"], "two different"), (["no/a"], "folder"), (["."], "regular")]
)
def test_impossible_targets_are_refused_before_any_work(tmp_path, names, cause):
    with pytest.raises(ValueError, match=cause), replacing(*(tmp_path / name for name in names)):
        pytest.fail("the block ran")
