import pytest

from gmrf._base import memory

VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/mine",
    "cgroup/jobs/mine/memory.max": "max",
    "cgroup/jobs/memory.max": "3000000000",
    "cgroup/jobs/memory.current": "1500000000",
    "cgroup/jobs/memory.stat": "anon 1000000000\ninactive_file 500000000",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu:/box\n4:memory:/box",
    "cgroup/memory/memory.limit_in_bytes": "3000000000",
    "cgroup/memory/memory.usage_in_bytes": "1500000000",
    "cgroup/memory/memory.stat": "total_inactive_file 500000000",
}


@pytest.mark.parametrize(("files", "room"), [({}, 8.192e9), (VERSION_2, 2e9), (VERSION_1, 2e9)])
def test_the_tightest_of_the_machine_and_its_containers_decides(files, room, tmp_path, monkeypatch):
    for name, text in {"proc/meminfo": "MemAvailable:  8000000 kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path / "cgroup")
    assert memory.available_memory() == room
    memory.require_memory(room, "it", "do less")
    with pytest.raises(MemoryError, match=r"it needs .* do less"):
        memory.require_memory(room + 1, "it", "do less")
