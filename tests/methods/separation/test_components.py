import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from faintwave.methods.separation import transform
from faintwave.methods.separation.components import separate
from faintwave.methods.separation.demixing import Demixer
from testbed.mixtures import mixture, ratios_db, swelling, volcanic


@given(st.integers(0, 99), st.integers(2, 40), st.integers(3, 12))
def test_the_transform_has_an_exact_inverse(seed, half, count):
    samples = np.random.default_rng(seed).standard_normal((2, half * count))
    back = transform.inverse(transform.forward(samples, 2 * half))
    np.testing.assert_allclose(back[:, half:-half], samples[:, half:-half], atol=1e-12)


@given(st.integers(0, 99), st.integers(2, 5))
def test_powers_from_the_products_are_those_of_the_components(seed, count):
    spectra = np.random.default_rng(seed).laplace(size=(3, count, 200, 2)) @ [1, 1j]
    demixer = Demixer.of(spectra, np.ones(200, bool))
    demixer.fit_each_bin(2)
    np.testing.assert_allclose(demixer.powers(), abs(demixer.unmixing @ spectra) ** 2, atol=1e-3)


@pytest.mark.parametrize("stations", [2, 3, 5])
@pytest.mark.parametrize("published", [False, True])
def test_known_sources_come_back_and_sum_to_the_input(stations, published):
    images, samples = mixture(swelling, 1, stations, 180_000)
    parts = separate(samples + 1e4, 1024, 60, published).parts
    assert ratios_db(images, parts).min() > 15
    np.testing.assert_allclose(parts.sum(axis=0), samples + 1e4, rtol=1e-12)


def test_sources_that_lack_most_frequencies_keep_their_numbers():
    for seed in (1, 2):
        images, samples = mixture(volcanic, seed)
        result = separate(samples, 1024, 60, published=False)
        assert result.kinds == ["steady", "steady", "varying", "impulsive"]
        errors = (result.parts - images)[:, :, 2000:-2000].var(axis=(1, 2)) / images.var(axis=(1, 2))
        assert (-10 * np.log10(errors) > [15, 5, 15, 15]).all()
