import numpy as np
import pytest

from benchmarks.validation.damage_rigs import hit_record
from shm_core.damage.spectra import SpectrumLayout, onset_of
from shm_core.signals import Sensor
from shm_core.site.sources import Channel


def sensor(values, rate_hz):
    return Sensor.of("a", values, rate_hz, Channel(quantity="acceleration"))


def test_a_hit_gives_one_spectrum_at_any_length_rate_delay_and_strength():
    def spectrum(layout=None, root_stiffness=1.0, **options):
        sensors = hit_record(10, 0, root_stiffness, **options).sensors
        layout = layout or SpectrumLayout.of(sensors[2], onset_of(sensors))
        return layout, layout.spectrum(sensors[2], onset_of(sensors))

    layout, usual = spectrum(seed=0)
    assert usual @ spectrum(layout, seconds=6, rate_hz=1000, seed=1)[1] > 0.98
    assert usual @ spectrum(layout, 0.75, seed=1)[1] < 0.8
    assert spectrum(layout, seconds=1, seed=1)[1] is None
    assert spectrum(layout, rate_hz=128, seed=1)[1] is None


def test_an_ambient_spectrum_ignores_phase_gain_offset_and_rate():
    def tones(rate_hz, seed, frequency_hz=1.5):
        random, time = np.random.default_rng(seed), np.arange(600 * rate_hz) / rate_hz
        noise = 0.02 * np.sqrt(rate_hz) * random.normal(size=len(time))
        return np.sin(2 * np.pi * (frequency_hz * time + random.random())) + noise

    layout = SpectrumLayout.of(sensor(tones(20, 0), 20))
    first, second = (
        layout.spectrum(sensor(tones(20, 0), 20)),
        layout.spectrum(sensor(9.8 + 5 * tones(50, 1), 50)),
    )
    peak = first.argmax()
    assert layout.frequencies_hz[peak] <= 1.5 <= layout.frequencies_hz[peak + 1]
    assert second[peak] == pytest.approx(first[peak], abs=0.1)
    assert np.std(first - second) < 0.25
    assert layout.lowered(first, 0.1).argmax() == layout.spectrum(sensor(tones(20, 2, 1.35), 20)).argmax()
