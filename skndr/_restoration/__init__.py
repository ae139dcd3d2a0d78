"""The methods that remove a blur: their table, and which of them "auto" stands for."""

from .._camera.optics.zones import Optics
from .fista import Fista, ProjectedGradient
from .method import Method, Settings
from .network.method import Network
from .prior import Prior, is_thumbnail, measure_prior
from .regularised import LARGE_OBLIQUE_PSF
from .restoration import Restoration, restoration_job
from .tv import TotalVariation
from .wiener import Wiener

__all__ = [
    "METHODS",
    "Method",
    "Prior",
    "Restoration",
    "Settings",
    "default_method",
    "is_thumbnail",
    "measure_prior",
    "restoration_job",
]

METHODS: dict[str, Method] = {
    kind.name: kind() for kind in (Wiener, TotalVariation, Network, Fista, ProjectedGradient)
}


def default_method(
    optics: Optics, boundary: str, *, everyday: bool, photograph: bool, trained: bool
) -> Method:
    """Return the method for "auto".

    Parameters
    ----------
    everyday : whether the images show a lens's disc or JPEG's blocks.
    photograph : whether they are sRGB-encoded, in grey or RGB.
    trained : whether the other settings allow the shipped network.
    """
    network, small = METHODS[Network.name], is_thumbnail(optics.shape)
    whole_psf = optics.size // 2 >= optics.radius_range()[1]
    possible = trained and whole_psf and not network.objection(optics, boundary)
    if possible and (everyday or (photograph and not small)):
        return network
    # The thumbnails' matrix takes a blur of each pixel, which under large oblique PSFs is slow.
    affordable = optics.axis() is not None or optics.size <= LARGE_OBLIQUE_PSF
    return METHODS[Wiener.name if small and affordable else TotalVariation.name]
