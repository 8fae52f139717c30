"""Only files that a manifest lists, as we wrote them, are replaced or deleted."""

from lmpcgen.support.manifest import Manifest


def test_a_users_files_outlive_ours(tmp_path):
    def write(**contents):
        Manifest(tmp_path, tmp_path / "list.json").replace(contents)

    write(stale=b"1", edited=b"2", renewed=b"3")
    for name in ("edited", "in_the_way", "unrelated"):
        (tmp_path / name).write_text(f"my {name}")
    write(renewed=b"4", in_the_way=b"5")
    assert {f.name: f.read_text() for f in tmp_path.iterdir() if f.suffix != ".json"} == {
        "renewed": "4",
        "in_the_way": "5",
        "in_the_way.orig": "my in_the_way",
        "edited.orig": "my edited",
        "unrelated": "my unrelated",
    }
