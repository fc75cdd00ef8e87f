"""One signal in every format, saved by writers that are not ours wherever there is one."""

import json
import re
import warnings
import wave

import h5py
import numpy as np
import scipy.io
import scipy.io.wavfile
import sigmf
from gnuradio.urglq import open_recording
from helpers import line_samples


def signal(count=600, channels=4):
    """Wanted at 10 degrees and a jammer at -35, in steps of 1/128, which every sample type holds exactly."""
    samples = line_samples(channels, [10, -35], [10, 20], count)
    return (np.rint(2 * samples) / 128).astype(np.complex64)


def read(path, **options):
    with open_recording(path, **options) as recording:
        return recording.read()


def as_advised(path, **options):
    """The samples, read with the values that the first reading's warning gives for its flags."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        read(path, **options)
    advice = re.findall(r"--([a-z-]+) ([\w,]+)", " ".join(str(each.message) for each in heard))
    advised = {flag.replace("-", "_"): int(value) if value.isdigit() else value for flag, value in advice}
    return read(path, **options | advised)


def cell(*entries):
    """A 1 x n MATLAB cell, as scipy.io.savemat takes it."""
    result = np.empty((1, len(entries)), object)
    for place, entry in enumerate(entries):
        result[0, place] = entry
    return result


def components(samples):
    """samples x (I0, Q0, I1, Q1, ...)"""
    return np.ascontiguousarray(samples.T).view(np.float32)


def encoded(samples, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    values = components(samples).astype(float)
    if kind != "f":
        values = (values + (kind == "u")) * 2 ** (bits - 1)
    return values.astype(f"{'>' if datatype.endswith('_be') else '<'}{kind}{bits // 8}").tobytes()


def saved(path, write):
    write(path)
    return path


def raw(path, samples, datatype="cf32_le"):
    path.write_bytes(encoded(samples, datatype))
    return path


def sigmf_pair(stem, samples, datatype="cf32_le", fields=None, captures=None):
    """By the sigmf package."""
    data = raw(stem.with_suffix(".sigmf-data"), samples, datatype)
    described = {"core:datatype": datatype, "core:num_channels": len(samples)} | (fields or {})
    recording = sigmf.SigMFFile(data_file=data, global_info=described)
    for start, capture in (captures or {0: {}}).items():
        recording.add_capture(start, dict(capture))
    recording.tofile(stem.with_suffix(".sigmf-meta"))
    return stem.with_suffix(".sigmf-meta")


def edit_json(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


def sigmf_collection(folder, samples):
    """The names run backwards, so that only the listing gives the order."""
    metas = [sigmf_pair(folder / f"part{9 - index}", row[None]).name for index, row in enumerate(samples)]
    sigmf.SigMFCollection(metas, base_path=folder).tofile(folder / "x.sigmf-collection")
    return folder / "x.sigmf-collection"


def sigmf_archive(path, samples):
    sigmf.fromfile(sigmf_pair(path.with_name("packed"), samples)).archive(name=str(path))
    return path


def mat73(path, **variables):
    """As MATLAB lays it out: a 512-byte header, axes reversed, and complex numbers as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T, complex if np.iscomplexobj(value) else float)
            if np.iscomplexobj(value):
                stored = stored.view([("real", float), ("imag", float)])
            file.create_dataset(name, data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def pcm_wav(path, samples, width):
    values = (components(samples).astype(float) * 2**31).astype("<i4").reshape(-1, 1).view(np.uint8)[:, 4 - width :]
    with wave.open(str(path), "wb") as file:
        file.setparams((2 * len(samples), width, 48000, 0, "NONE", ""))
        file.writeframes((values ^ (0x80 if width == 1 else 0)).astype(np.uint8).tobytes())
    return path


def csv_text(samples):
    lines = [",".join(f"ch{channel}_{part}" for channel in range(len(samples)) for part in "IQ")]
    return "\n".join(lines + [",".join(map(str, row)) for row in components(samples).tolist()]) + "\n"


def ila_text(samples, radix="HEX"):
    """16-bit probes that hold 128 times the samples, with an idle cycle after each."""
    probes = [f"top/adc/ch{channel}_{part}[15:0]" for channel in range(len(samples)) for part in "iq"]
    spell = {"HEX": "{:04x}", "BINARY": "{:016b}", "OCTAL": "{:06o}", "UNSIGNED": "{}", "SIGNED": "{}"}[radix].format
    lines = [
        ",".join(["Sample in Buffer,Sample in Window,TRIGGER", *probes, "top/adc/tvalid"]),
        ",".join(["Radix - UNSIGNED,UNSIGNED,UNSIGNED", *[radix] * len(probes), "HEX"]),
    ]
    for index, row in enumerate((128 * components(samples)).astype(int).tolist()):
        cells = ",".join(spell(value if radix == "SIGNED" else value % 2**16) for value in row)
        lines += [f"{2 * index + idle},{2 * index + idle},0,{cells},{1 - idle}" for idle in (0, 1)]
    return "\n".join(lines) + "\n"


def text_file(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


# Each takes a folder and the samples, and gives a path or a list of paths that opens with no options.
WRITERS = {
    "sigmf": lambda folder, x: sigmf_pair(folder / "x", x, "ci16_be"),
    "sigmf collection": sigmf_collection,
    "sigmf archive": lambda folder, x: sigmf_archive(folder / "x.sigmf", x),
    "sigmf gzip": lambda folder, x: sigmf_archive(folder / "x.sigmf.gz", x),
    "sigmf zip": lambda folder, x: sigmf_archive(folder / "x.sigmf.zip", x),
    "raw files": lambda folder, x: [raw(folder / f"{n}.sc16", row[None], "ci16") for n, row in enumerate(x)],
    "npy": lambda folder, x: saved(folder / "x.npy", lambda path: np.save(path, x)),
    "npy transposed": lambda folder, x: saved(folder / "x.npy", lambda path: np.save(path, x.T.astype(">c16"))),
    "npz": lambda folder, x: saved(folder / "x.npz", lambda path: np.savez(path, iq=x, fs=1e6)),
    "npz compressed": lambda folder, x: saved(folder / "x.npz", lambda path: np.savez_compressed(path, x.T.copy())),
    "mat5": lambda folder, x: saved(folder / "x.mat", lambda path: scipy.io.savemat(path, {"x": x, "note": "hi"})),
    "mat7": lambda folder, x: saved(
        folder / "x.mat", lambda path: scipy.io.savemat(path, {"rx": {"iq": x.T.astype(complex)}}, do_compression=True)
    ),
    "mat73": lambda folder, x: mat73(folder / "x.mat", x=x, fs=1e6),
    "mat73 transposed": lambda folder, x: mat73(folder / "x.mat", x=x.T),
    **{f"wav {8 * n}": lambda folder, x, n=n: pcm_wav(folder / "x.wav", x, n) for n in (1, 2, 3, 4)},
    "wav float": lambda folder, x: saved(folder / "x.wav", lambda p: scipy.io.wavfile.write(p, 48000, components(x))),
    "csv": lambda folder, x: text_file(folder / "x.csv", csv_text(x)),
    "csv complex": lambda folder, x: saved(folder / "x.csv", lambda path: np.savetxt(path, x.T, delimiter=",")),
    "csv rows": lambda folder, x: saved(folder / "x.txt", lambda path: np.savetxt(path, x)),
    "ila": lambda folder, x: text_file(folder / "x.csv", ila_text(x)),
}
SCALES = {"ila": 128}  # integers with no stated full scale are read as they stand
