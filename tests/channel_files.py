"""Write networks to files as other tools do, for the tests of ``read_channels``."""

import gzip
import io
import json
import re
import warnings
import zipfile
from unittest import mock

import h5py
import numpy as np
import openpyxl
import scipy.io

import fbcopt
from fbcopt._files.formats import child

SR, RD = [0.8, 1.5, 2.2], [1.1, 0.4, 3.0]
LAYOUTS = ("relay", "draw", "link")
# The header's word for each unit, and a gain in that unit.
UNITS = {
    "gain": ("linear", lambda gain: gain),
    "amplitude": ("h", lambda gain: complex(np.sqrt(gain) * np.exp(1j * (1 + gain)))),
    "db": ("db", lambda gain: float(10 * np.log10(gain))),
    "loss-db": ("loss_db", lambda gain: float(-10 * np.log10(gain))),
}


# An option in a message, with its value if it has one; and several that go together.
OPTION = re.compile(r"--([a-z-]+)(?: (?!--|(?:if|for|to|and|with|or)\b)('[^']*'|[\w.+-]+))?")
FAULTS = re.compile("more than was sent|saved as 0|every reading is")  # Of the data themselves.
WAY = re.compile(f"(?:{OPTION.pattern} ?)+")


def in_process(data):
    """What the child would answer, without the third of a second that it takes to start."""
    with warnings.catch_warnings(action="ignore"):
        return child.answer(data)


def outcome(data, options, run=in_process):
    """The channels, or None if the file is refused; and the warnings or the refusal."""
    file = io.StringIO(data) if isinstance(data, str) else io.BytesIO(data)
    with mock.patch.object(child, "_run", run), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fbcopt.InputWarning)
        try:
            return fbcopt.read_channels(file, **options), [str(each.message) for each in caught]
        except fbcopt.InputError as error:
            return None, [str(error)]


def suggestions(message):
    """The keywords of each way on that a message offers. A bare option is for the user to fill."""
    ways = []
    for way in WAY.finditer(message.partition("; ")[2]):
        options = {}
        for flag, text in OPTION.findall(way[0]):
            if flag in ("as-is", "drop-incomplete", "reciprocal", "no-reciprocal"):
                options[flag.removeprefix("no-").replace("-", "_")] = not flag.startswith("no-")
            elif flag != "snr-db":
                value = int(text) if flag == "draws-axis" else text.strip("'") or None
                options[flag.replace("-", "_")] = value
        ways += [options] * bool(options)
    return ways


def following(options, way):
    """The options of a user who adds a suggestion to the command line."""
    more = {name: [options[name], way[name]] for name in {"missing", "where"} & {*options} & {*way}}
    return options | way | more


def read(data, **options):
    """`read_channels`, holding it to two promises on every file that a test gives it.

    No advice repeats an option or leads to the same message. And the options that it reports read
    the same again, with no doubt and nothing more to infer.
    """
    channels, messages = outcome(data, options)
    for message in messages:
        for way in suggestions(message):
            assert not any(n in options and v in (None, options[n]) for n, v in way.items()), (
                message
            )
            if None not in way.values():
                assert message not in outcome(data, following(options, way))[1], way
    if channels is None:
        raise fbcopt.InputError(*messages)
    again, doubts = outcome(data, channels.options)
    assert [doubt for doubt in doubts if not FAULTS.search(doubt)] == []
    for name in ("source_relay", "relay_destination", "names", "draw_names", "unit", "options"):
        np.testing.assert_equal(getattr(again, name), getattr(channels, name))
    for message in messages:
        warnings.warn(message, fbcopt.InputWarning, stacklevel=2)
    return channels


def table(layout, unit, sr=SR, rd=RD):
    """The columns of a layout, and the options that it needs."""
    word, convert = UNITS[unit]
    first, second = [convert(gain) for gain in sr], [convert(gain) for gain in rd]
    names = [f"Tür{index}" for index in range(len(sr))]
    if layout == "relay":
        return {"relay": names, f"{word}_sr": first, f"{word}_rd": second}, {}
    if layout == "draw":
        hops = {"sr": first, "rd": second}
        return {
            f"{hop}{index + 1}_{word}": [value] * 2
            for hop, values in hops.items()
            for index, value in enumerate(values)
        }, {}
    ends = {"src": ["gw"] * len(sr) + names, "dst": names + ["robot"] * len(sr)}
    return ends | {word: first + second}, {"source": "gw", "destination": "robot"}


def rows(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def text(columns, delimiter=",", *, mark=".", minus="-", complex_as="({:.17g}{:+.17g}j)"):
    def spell(cell):
        if isinstance(cell, str):
            return cell
        cell = complex_as.format(cell.real, cell.imag) if type(cell) is complex else f"{cell:.17g}"
        cell = cell.replace(".", mark).replace("-", minus)
        return f'"{cell}"' if delimiter == mark else cell

    return "".join(delimiter.join(map(spell, row)) + "\n" for row in rows(columns))


def saved(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append([str(cell) if type(cell) is complex else cell for cell in row])
    return saved(book.save)


def mat5(variables, **options):
    cells = {n: np.array(v, object) for n, v in variables.items() if isinstance(v[0], str)}
    return saved(scipy.io.savemat, variables | cells, **options)


def mat73(variables):
    """As MATLAB lays it out: reversed axes, real and imag fields, cells as references."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:

        def store(name, array, kind):
            dataset = root.create_dataset(name, data=np.atleast_2d(array).T)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
            return dataset.ref

        for name, values in variables.items():
            array = np.array(values)
            if array.dtype == object:
                cells = [store(f"#refs#/{name}{i}", x, "double") for i, x in enumerate(array.flat)]
                store(name, np.array(cells, h5py.ref_dtype).reshape(array.shape), "cell")
            elif array.dtype.kind == "U":
                codes = [np.frombuffer(value.encode("utf-16-le"), "<u2") for value in values]
                cells = [store(f"#refs#/{name}{i}", c, "char") for i, c in enumerate(codes)]
                store(name, np.array(cells, h5py.ref_dtype), "cell")
            else:
                parts = [("real", float), ("imag", float)]
                store(name, array.view(parts) if array.dtype.kind == "c" else array, "double")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + file.getvalue()[128:]


def as_json(value):
    return json.dumps(value, default=lambda number: {"re": number.real, "im": number.imag})


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in rows(columns)[1:]]


def renamed(columns, rename):
    return {rename(name): values for name, values in columns.items()}


def indexed(columns):
    return {"": range(len(rows(columns)) - 1)} | columns


FORMS = {
    "commas": text,
    "semicolons": lambda c: text(c, ";"),
    "tabs": lambda c: text(c, "\t"),
    "spaces": lambda c: text(c, " "),
    "aligned": lambda c: text(c, "    "),
    "padded": lambda c: text(c, " , "),
    "decimal commas": lambda c: text(c, ";", mark=","),
    "decimal commas and spaces": lambda c: text(c, " ", mark=","),
    "quoted decimal commas": lambda c: text(c, ",", mark=","),
    "unicode minus": lambda c: text(c, minus="−"),
    "matlab complex": lambda c: text(c, "   ", complex_as="{:.17g} + {:.17g}i").replace(
        "+ -", "- "
    ),
    "byte-order mark": lambda c: text(c).encode("utf-8-sig"),
    "utf-16": lambda c: text(c, "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda c: text(c).encode("utf-16-be"),
    "cp1252": lambda c: text(c).encode("cp1252"),
    "carriage returns": lambda c: text(c).replace("\n", "\r"),
    "title": lambda c: "SR and RD gains\nCarrier,2.4,GHz\n\n" + text(c),
    "comments": lambda c: "# SNR 20 dB\n" + text(c) + "% the end\n",
    "json line": lambda c: '{"site": "hall 2", "snr_db": 20}\n' + text(c),
    "numpy header": lambda c: "# " + text(c, " "),
    "numpy header, other delimiter": lambda c: "# " + text(c).replace(",", " ", len(c) - 1),
    "index column": lambda c: text(indexed(c)),
    "row names": lambda c: text(indexed(c), " "),
    "empty rows": lambda c: text(c).replace("\n", "\n,,\n\n"),
    "trailing delimiter": lambda c: text(c).replace("\n", ",\n"),
    "total row": lambda c: text(indexed(c)) + "Total" + ",9" * len(c),
    "upper case": lambda c: text(renamed(c, str.upper)),
    "words": lambda c: text(renamed(c, lambda n: n.replace("sr", "Source-Relay ", n != "src"))),
    "column order": lambda c: text(dict(reversed(c.items()))),
    "gzip": lambda c: gzip.compress(text(c).encode()),
    "zip": lambda c: zipped({"gains.csv": text(c)}),
    "xlsx": lambda c: workbook(Data=rows(c)),
    "xlsx with notes": lambda c: workbook(
        Notes=[["bench", 4]], Data=[["Hall 2"], [], *([None, *row] for row in rows(c))]
    ),
    "mat v5": mat5,
    "mat v7": lambda c: mat5(c, do_compression=True, oned_as="column"),
    "mat v7.3": mat73,
    "npz": lambda c: saved(np.savez_compressed, **c),
    "npy": lambda c: saved(np.save, np.rec.fromarrays(list(c.values()), names=list(c))),
    "json": as_json,
    "json records": lambda c: as_json({"site": "hall 2", "rows": records(c)}),
    "json lines": lambda c: "\n".join(map(as_json, records(c))),
    "json rows": lambda c: as_json(rows(c)),
}
