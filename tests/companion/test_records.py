import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffmem.cli.problems.ground_motions import read_record
from diffmem.errors import ModelError
from reliability import InvalidProblem
from reliability.brittle import Record, parse_at2, parse_knet, record_format, synthetic_record

COUNTS = [0, 120, -340, 560, -780, 910, -230, 45, -6, -279]
counts = st.lists(st.integers(-(10**6), 10**6), max_size=40).map(lambda more: COUNTS + more)


def rows(words, across, gap=" "):
    return "".join(gap.join(words[at : at + across]) + "\n" for at in range(0, len(words), across))


def at2(values=COUNTS, across=5, old=False, packed=False):
    size = f"{len(values)}   0.0100   NPTS, DT" if old else f"NPTS= {len(values)}, DT=   .0100 SEC,"
    words = [f"{value / 1e4: .7E}" for value in values]
    title = "A TEST RECORD\nNowhere, 1/2/2000\nACCELERATION TIME SERIES IN UNITS OF G"
    return f"{title}\n{size}\n{rows(words, across, '' if packed else '  ')}"


def knet(values=COUNTS, across=8):
    header = {"Origin Time": "2000/01/02 03:04:00", "Sampling Freq(Hz)": "10Hz", "Duration Time(s)": len(values) // 10}
    header |= {"Dir.": "N-S", "Scale Factor": "2000(gal)/8388608", "Memo.": ""}
    return "".join(f"{key:<18}{value}\n" for key, value in header.items()) + rows([f"{x:8}" for x in values], across)


COLUMNS = "".join(f"{row / 100:.2f} {value / 1e4:.4f}\n" for row, value in enumerate(COUNTS))


@given(counts, st.integers(1, 8), st.booleans(), st.booleans(), st.sampled_from(["\n", "\r\n", "\r"]))
def test_at2_gives_back_its_values(values, across, old, packed, ending):
    text = at2(values, across, old, packed).replace("\n", ending)
    record = parse_at2(text)
    assert record_format(text) == "at2" and record.step == 0.01
    np.testing.assert_allclose(record.acceleration, np.array(values) * 9.80665e-4)


@given(counts, st.integers(1, 8))
def test_knet_gives_back_its_values(values, across):
    record = parse_knet(knet(values, across))
    assert record_format(knet(values, across)) == "knet" and record.step == 0.1
    np.testing.assert_allclose(record.acceleration, (values - np.mean(values)) * 20 / 8388608, atol=1e-12)


@settings(max_examples=300)
@given(st.booleans(), st.integers(0, 340), st.integers(0, 12), st.text("0123456789.,-+eE \n=/(x٣", max_size=6))
def test_damaged_text_is_read_or_refused(is_knet, at, cut, inserted):
    text, parse = (knet(), parse_knet) if is_knet else (at2(), parse_at2)
    with contextlib.suppress(InvalidProblem):
        record = parse(text[:at] + inserted + text[at + cut :])
        assert record.step > 0 and np.isfinite(record.peak_velocity)


@pytest.mark.parametrize("text", [at2(), at2(old=True), knet(), COLUMNS], ids=["at2", "old", "knet", "columns"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ("地震の記録\n\n" + text + "\n\n").encode(),
        lambda text: text.replace(".0", ",0").replace("0.", "0,").replace("-", "\u2212").encode(),
    ],
    ids=["utf16", "windows", "title", "commas"],
)
def test_a_file_saved_another_way_is_the_same_record(tmp_path, text, save):
    (tmp_path / "clean").write_text(text)
    (tmp_path / "other").write_bytes(save(text))
    clean, other = read_record(tmp_path / "clean"), read_record(tmp_path / "other")
    assert other.step == clean.step and other.acceleration.tolist() == clean.acceleration.tolist()


def test_named_columns(tmp_path):
    (tmp_path / "a.csv").write_text("acceleration [gal];time [ms]\n1,5;0\n-2,5;20\n0,5;40\n")
    record = read_record(tmp_path / "a.csv")
    assert record.step == 0.02 and record.acceleration.tolist() == [1.5, -2.5, 0.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (at2().replace("NPTS= 10", "NPTS= 11"), "NPTS is 11, but 10"),
        (at2().replace("NPTS= 10", "NPTS= 9"), "NPTS is 9, but 10"),
        (at2().replace("ACCELERATION", "VELOCITY"), "record of velocity"),
        (at2().replace("1.2000000E-02", "nan"), "line 5: 'nan'"),
        (at2().replace(".0100", "0"), "time step"),
        (knet(COUNTS * 3).replace("(s)  3", "(s)  5"), "50 values, but 30"),
        (knet().replace("/8388608", "/0"), "Scale Factor"),
        (COLUMNS.replace("0.04 -0.0780\n", ""), "uneven.*From 0.03 s to 0.05 s"),
        (COLUMNS.replace("0.04 ", "0.042 "), "uneven"),
        ("0.0 1.5\n0.0 2.5\n0.0 1.5\n", "do not rise"),
        ("0.0 1.5\n10.0 2.5\n20.0 1.5\n", "in seconds"),
        ("0.1 0.0\n0.2 0.0\n", "never moves"),
        ("0.1 1.5 2.5\n0.2 0.5 1.5\n", "3 columns"),
        ("time,velocity\n0.1,1.5\n0.2,0.5\n", "no acceleration"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_records(tmp_path, text, message):
    (tmp_path / "quake.txt").write_text(text)
    with pytest.raises((InvalidProblem, ModelError), match=f"quake.txt.*{message}"):
        read_record(tmp_path / "quake.txt")


def test_rounded_times_are_even():
    times = np.arange(2000) / 256
    assert Record.from_columns(times.round(3), np.sin(times)).step == pytest.approx(1 / 256, rel=1e-5)


def test_peak_velocity_and_drift():
    assert Record(6 * np.cos(3 * np.arange(2000) * 0.01), 0.01).peak_velocity == pytest.approx(2, rel=1e-3)
    clean = synthetic_record(3)
    offset = Record(clean.acceleration + 0.1, clean.step)
    assert offset.drifts and not clean.drifts
    assert not offset.high_passed(0.1).drifts


@pytest.mark.parametrize(("frequency", "gain"), [(0.25, 1 / 257), (0.5, 1 / 2), (2, 1)])
def test_high_pass_has_the_butterworth_gain_and_no_delay(frequency, gain):
    wave = np.sin(2 * np.pi * frequency * np.arange(4000) * 0.01)
    filtered = Record(wave, 0.01).high_passed(0.5).acceleration
    np.testing.assert_allclose(filtered[1500:2500], gain * wave[1500:2500], atol=1e-4)


def test_synthetic_records_are_seeded_and_peak_near_the_ground_period():
    assert synthetic_record(1).acceleration.tolist() == synthetic_record(1).acceleration.tolist()
    records = [synthetic_record(seed, ground_period=0.5, ground_damping=0.2) for seed in range(30)]
    power = np.mean([np.abs(np.fft.rfft(record.acceleration)) ** 2 for record in records], axis=0)
    assert np.fft.rfftfreq(2001, 0.01)[power.argmax()] == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize("footer", ["*** End Data ***", "\n1940 El Centro\nEnd of file 1\n"])
def test_text_may_follow_the_last_value_and_more_values_may_not(footer):
    for text, parse in ((at2(), parse_at2), (knet(), parse_knet)):
        assert parse(text + footer).acceleration.tolist() == parse(text).acceleration.tolist()
        with pytest.raises(InvalidProblem, match="is not a number"):
            parse(f"{text}{footer}\n{text}")
