"""A clean table, written in any mix of forms, gives the clean devices or a named refusal."""

import io
import random

import numpy as np
import openpyxl
import pytest
import scipy.io

from fl_alloc import InputError, load_scenario

NAMES = {
    "utf-8": ["gate", "roof", "Zürich", "lab", "Max", "yard", "北京"],
    "gbk": [f"{word}1" for word in ("用户", "设备", "基站", "节点", "终端", "手机", "传感器")],
    "cp949": ["서울", "부산", "단말", "기지국", "사용자", "센서", "대전"],
    "cp932": ["東京", "端末", "センサ", "基地局", "大阪", "ユーザ", "京都"],
    "big5": ["台北", "用戶", "設備", "基地台", "節點", "手機", "高雄"],
}
RIVALS = {
    "battery_j": "energy_budget_j",
    "bandwidth_mhz": "share one bandwidth",
    "Model size (MB)": "model_size_mbytes|like model_size, but",
    "min_freq": "f_min_hz",
}
SUMMARIES = {"Average": np.mean, "TOTAL:": np.sum, "Std. dev.": np.std, "Minimum": np.min}


def channel(rng, loss):
    """A column, the name that it is read under, and what else the scenario must say."""
    return rng.choice(
        [
            ("path_loss_db", loss, "path_loss_db", ""),
            ("PL", loss, "path_loss_db", ""),
            ("gain", 10 ** (-loss / 10), "gain", ""),
            ("RSRP", 15 - loss, "received_power_dbm", 'reference_power = "15 dBm"'),
        ]
    )


def as_text(rng, headers, rows, encoding):
    separator = rng.choice([",", ";", "\t", " "])
    lines = [separator.join(map(str, row)) for row in rows]
    if headers is not None:
        words = [header.replace(" ", "_") for header in headers]
        if rng.random() < 0.5:
            lines.insert(0, "# " + rng.choice([separator, ", "]).join(words))
        else:
            lines.insert(0, separator.join(words))
    lines = ["# measured in May"] * rng.randrange(2) + lines
    return rng.choice(["\n", "\r\n"]).join([*lines, ""]).encode(encoding)


def as_workbook(rng, headers, rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [headers] * bool(headers) + rows:
        book.active.append(row)
    book.active.row_dimensions[2].hidden = rng.random() < 0.5
    book.save(content)
    return content.getvalue()


def as_arrays(suffix, headers, rows):
    arrays = {f"c{k + 1}": np.array(column) for k, column in enumerate(zip(*rows, strict=True))}
    content = io.BytesIO()
    np.savez(content, **arrays) if suffix == "npz" else scipy.io.savemat(content, arrays)
    return content.getvalue()


@pytest.mark.parametrize("seed", range(400))
def test_the_clean_devices_or_a_refusal(tmp_path, seed):
    rng = random.Random(seed)
    users, encoding = rng.randint(3, 7), rng.choice(list(NAMES))
    suffix = rng.choice(["csv", "txt", "txt", "dat", "xlsx", "npz", "mat"])
    is_arrays = suffix in ("npz", "mat")
    has_header = not is_arrays and rng.random() < 0.75
    ids = rng.sample(NAMES[encoding], users) if rng.random() < 0.6 else [*range(1, users + 1)]
    loss = np.array([rng.randint(800, 1300) / 10 for _ in ids])
    samples = [rng.choice([2, 3, rng.randint(100, 900)]) for _ in ids]
    header, values, meaning, keys = channel(rng, loss)
    columns = {header: (meaning, values.tolist()), "samples": ("samples", samples)}
    columns |= {"angle": (None, [rng.randint(1, 4) for _ in ids])} if rng.random() < 0.5 else {}
    causes = []
    if has_header and rng.random() < 0.15:
        rival = rng.choice(list(RIVALS))
        columns[rival] = (None, [5] * users)
        causes.append(RIVALS[rival])
    if header == "RSRP" and has_header and rng.random() < 0.3:
        columns[header], keys = (rng.choice(["gain_db", "path_loss_db"]), values.tolist()), ""
        causes.append("reference_power")
    order = rng.sample(list(columns), len(columns))
    headers = ["Node", *order]
    rows = [list(row) for row in zip(ids, *(columns[h][1] for h in order), strict=True)]

    skip = rng.random() < 0.5
    if not is_arrays and rng.random() < 0.2:
        label = rng.choice(list(SUMMARIES))
        summary = [float(f"{SUMMARIES[label](columns[h][1]):.4g}") for h in order]
        rows.insert(rng.randint(1, users), [label.replace(" ", "_"), *summary])
        causes.append("summary")
    if rng.random() < 0.3:
        gap = [99 if isinstance(ids[0], int) else "spare", *rows[0][1:]]
        gap[headers.index(header)] = np.nan if is_arrays else rng.choice(["", "-", "NaN", "n/a"])
        rows.insert(rng.randint(0, users), gap)
        causes += [] if skip else ["skip_incomplete|fill every cell"]

    if is_arrays:
        content = as_arrays(suffix, headers, rows)
    elif suffix == "xlsx":
        content = as_workbook(rng, headers if has_header else None, rows)
    else:
        content = as_text(rng, headers if has_header else None, rows, encoding)
    (tmp_path / f"t.{suffix}").write_bytes(content)
    meanings = {"Node": "id"} | {h: columns[h][0] for h in order if columns[h][0]}
    mapping = "".join(
        f'{name} = "{h if has_header else "c" * is_arrays + str(headers.index(h) + 1)}"\n'
        for h, name in meanings.items()
    )
    toml = f'devices = "t.{suffix}"\n{keys}\n[columns]\n{mapping}'
    (tmp_path / "s.toml").write_text(toml + "[table]\nskip_incomplete = true\n" * skip)

    if causes:
        with pytest.raises(InputError, match="|".join(causes)):
            load_scenario(tmp_path / "s.toml")
        return
    scenario = load_scenario(tmp_path / "s.toml")
    assert scenario.ids == tuple(map(str, ids))
    np.testing.assert_allclose(scenario.gain, 10 ** (-loss / 10), rtol=1e-12)
    assert list(scenario.samples) == samples
