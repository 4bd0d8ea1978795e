"""Real strain, with the default population and settings."""

from dataclasses import replace

import numpy as np
import pytest

from skng import MergerRateEstimator
from skng.io import read_strain

# The GPS start of the files, and the seconds from then to the event.
EVENTS = {
    "GW150914": (1126259446, 16.42),
    "GW151226": (1135136334, 16.65),
    "GW170814": (1186741846, 15.53),
}


def strain_of(data_dir, event, sites="HL"):
    start, _ = EVENTS[event]
    return read_strain([next(data_dir.glob(f"{site}-*-{start}-32.hdf5")) for site in sites])


@pytest.mark.parametrize(
    ("event", "sites", "snr", "chirp_mass"),
    [
        ("GW150914", "HL", 24, 31),
        ("GW151226", "HL", 13, 9.7),
        ("GW170814", "HL", 16, 27),
        ("GW170814", "HLV", 17, 27),
    ],
)
def test_a_real_event_leads_its_file_and_outranks_its_slides(
    data_dir, event, sites, snr, chirp_mass
):
    fit = MergerRateEstimator(random_state=0).fit(strain_of(data_dir, event, sites))
    table = fit.candidates_
    first = table.iloc[0]
    assert first["time"] == pytest.approx(sum(EVENTS[event]), abs=0.03, rel=0)
    assert first["beyond_slides"]
    assert first["probability"] > 0.99
    assert fit.pvalue_ < 1e-3
    # Only the best template gives these, and the loud events were turned down to find it.
    assert first["snr"] == pytest.approx(snr, rel=0.15)
    assert first["chirp_mass"] == pytest.approx(chirp_mass, rel=0.15)
    assert first.filter(like="arrival").notna().sum() == len(sites)
    # GW170814's file has a glitch in L1 that is louder than the event.
    assert (table["probability"][1:] < 0.5).all()


@pytest.mark.parametrize("event", EVENTS)
def test_shifted_real_strain_holds_no_merger(data_dir, event):
    strain = strain_of(data_dir, event)
    shift = round(3 * strain.sample_rate)
    data = np.column_stack([strain.data[shift:, 0], strain.data[:-shift, 1]])
    fit = MergerRateEstimator(random_state=0).fit(replace(strain, data=data))
    assert fit.pvalue_ > 0.01
    assert fit.conf_int(alpha=0.01)["local_rate"]["lower"] == 0
