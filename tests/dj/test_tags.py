import struct

import numpy as np
import pytest
import soundfile

from rtmeter.dj.tags import read_tags

FRAME = b"\1" + "夜の川".encode("utf-16")
BODY = b"TIT2" + struct.pack(">IH", len(FRAME), 0) + FRAME
ID3 = b"ID3\3\0\0" + struct.pack(">I", len(BODY)) + BODY


def chunk(name, data, order="<"):
    return name + struct.pack(f"{order}I", len(data)) + data + bytes(len(data) % 2)


def tagged(path, title, id3):
    soundfile.write(path, np.zeros(100), 8000)
    if path.suffix == ".aiff":
        tags = chunk(b"NAME", title, ">") + chunk(b"AUTH", b"Me", ">") + chunk(b"ID3 ", id3, ">")
    else:
        info = b"INFO" + chunk(b"INAM", title + b"\0") + chunk(b"IART", b"Me\0")
        tags = chunk(b"LIST", info) + chunk(b"id3 ", id3) * bool(id3)
    path.write_bytes(path.read_bytes() + tags)
    return read_tags(path)[:2]


@pytest.mark.parametrize("name", ["a.wav", "a.rf64", "a.aiff"])
def test_a_files_own_fields_are_read_in_either_encoding_and_give_way_to_id3(tmp_path, name):
    for encoding in ("utf-8", "cp1252"):
        assert tagged(tmp_path / name, "Café Olé".encode(encoding), b"") == ("Café Olé", "Me")
    assert tagged(tmp_path / name, b"???", ID3) == ("夜の川", "Me")
