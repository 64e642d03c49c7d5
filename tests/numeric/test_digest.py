from numeric.digest import source_digest


def test_the_digest_sees_every_edit_in_any_folder(tmp_path):
    digest, file = source_digest.__wrapped__, tmp_path / "any" / "depth" / "module.py"
    file.parent.mkdir(parents=True)
    file.write_bytes(b"a = 1\n")
    before = digest(tmp_path)
    file.write_bytes(b"a = 1\r\n")
    file.with_suffix(".pyc").write_bytes(b"bytecode")
    assert digest(tmp_path) == before
    file.write_bytes(b"a = 2\n")
    assert digest(tmp_path) != before
