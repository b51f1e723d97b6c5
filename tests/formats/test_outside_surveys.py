"""Other people's files, with the counts that their sources give."""

import numpy as np
import pytest
from format_samples import positions

from msfv_petsc.formats import read_survey
from msfv_petsc.survey.halfspace import surface_resistance
from msfv_petsc.survey.selection import select_readings


@pytest.mark.parametrize(
    ("name", "electrodes", "readings"),
    [
        ("bert/gallery3d.dat", 126, 753),
        ("bert/crosshole3d.dat", 32, 753),
        ("bert/slagdump3d.ohm", 577, 4245),
        ("bert/slagdump.ohm", 38, 222),
        ("bert/lake.ohm", 48, 658),
        ("ubc/two_prisms/dc_data.obs", 189, 1116),
        ("ubc/pyramid/dc3d.dat", 236, 1584),
        ("ubc/pyramid/dc3d_noisy.dat", 236, 1584),
        ("r3t/dc3d_protocol.dat", 75, 644),
        ("agi/sting_3D_noIP.stg", 112, 5784),
        ("syscal/pole_dipole_syscal.csv", 63, 1151),
        ("syscal/xbh_prosys3.csv", 24, 206),
        ("res2dinv/res2dinv-dd.dat", 61, 591),
        ("e4d/two_blocks.srv", 48, 2070),
    ],
)
def test_counts_and_signs(shared, name, electrodes, readings):
    survey = read_survey(shared / name)
    assert survey.format == name.split("/")[0]
    assert (len(survey.electrodes), len(survey.quadrupoles)) == (electrodes, readings)
    depths = -survey.electrodes[:, 2] * ("crosshole" in name or "xbh" in name)
    selection = select_readings(survey, depths)
    assert selection.used.all()
    assert selection.kept.get("negative apparent resistivity", 0) < 0.05 * readings


def test_jinv_keeps_every_reading(shared):
    survey = read_survey(shared / "jinv/survey.csv")
    assert select_readings(survey, np.zeros(len(survey.electrodes))).used.sum() == 2235


def test_our_factors_give_the_stings_own_apparent_resistivities(shared):
    path = shared / "agi/sting_3D_noIP.stg"
    survey = read_survey(path)
    ours = survey.resistance / surface_resistance(survey.electrodes, survey.quadrupoles)
    np.testing.assert_allclose(ours, np.loadtxt(path, delimiter=",", skiprows=3, usecols=7), 1e-3)
    assert (ours < 0).sum() == 241


def test_forward_output_has_no_errors(shared):
    assert np.isnan(read_survey(shared / "ubc/pyramid/dc3d.dat").deviation).all()
    assert (read_survey(shared / "ubc/pyramid/dc3d_noisy.dat").deviation > 0).all()


def test_a_turned_utm_table_gives_the_same_distances(shared):
    spans = []
    for table in ("dc3d_elec.csv", "dc3d_elec_utm.csv"):
        places = positions(read_survey(shared / "r3t/dc3d_protocol.dat", shared / "r3t" / table))
        spans.append(np.linalg.norm(places[:, :, None] - places[:, None], axis=-1))
    np.testing.assert_allclose(*spans, atol=1e-8)
