"""The thresholds by which a verdict is reached. Radii and sides are in pixels."""

# Sizes

#: Less than this shows too little of a blur: the shorter side, and the pixels in all.
LEAST_SIDE, LEAST_PIXELS = 12, 1000
#: One image alone needs this shorter side.
LEAST_OWN_SIDE = 96
#: Fewer images than the first show nothing of a product, and fewer than the second show little.
FEWEST_IMAGES, FEW_IMAGES = 5, 20
#: Up to the first longer side, the rows' covariance measures an upright blur better than patches
#: do. So it does up to the second, given so many images.
ROWS_SIDE, BATCH_ROWS_SIDE, BATCH_IMAGES = 64, 191, 8

# Blind estimates. A blur's gain is the patch classifier's log-likelihood of its radii, less that of
# no blur. A share is one of the greatest gain, which is reached if each patch has its own radius.

#: Two images show one scene if their coarse spectra correlate this well.
SAME_SCENE = 0.9
#: The least gain of any blur, and the least share for a plain tilt or a map.
LEAST_GAIN, LEAST_SHARE = 2.3, 0.2
#: A soft subject mimics a blur under this radius, or one that does not double across the frame.
#: Such a blur needs this larger share.
FAINT_RADIUS, SUBJECT_SHARE = 3.5, 0.35
#: Radii under the first are the softness of any lens. Those under the second need rings as proof.
LEAST_BLIND_RADIUS, LEAST_RINGLESS_RADIUS = 1.3, 2.66
#: Up to this radius patches are classified as sharp. Rings alone then decide, by this mean score.
IN_FOCUS_RADIUS, FAINT_RINGS = 1.7, 0.22
#: Images that are blurred everywhere by this share of their side are as good as blank.
LARGEST_SHARE = 1 / 3
#: By these shares a tilt's gain must exceed a uniform blur's, and a map's a plane's.
TILT_SHARE, MAP_SHARE = 0.07, 0.25
#: The least that a tilt must add, for its two further parameters.
LEAST_TILT_GAIN = 1.0
#: Upright tilts have exact and fast operators, so an oblique one must add this share of the tilt's
#: own gain. A likelihood is more precise, and needs the second.
SLANT_SHARE, EXACT_SLANT_SHARE = 0.035, 0.008
#: Most photographs have a soft corner. So a map must blur this share of the frame by this radius,
#: unless it gains this much.
LEAST_AREA, VISIBLE_RADIUS, PLAIN_GAIN = 0.35, 1.5, 5.5
#: Soft shading is classified as a Gaussian blur, and leaves no rings. So a map's rings must reach
#: this share of its gain, and its spot must be a hard one with this probability.
MAP_RINGS, MAP_HARDNESS = 0.02, 0.1
#: From this share of the largest radius that can be found, a blur without rings may well be larger.
NEAR_LIMIT = 0.75
#: A blur is in doubt if its gain is under so many times the least.
SURE = 1.3
#: On the frames of a still scene it is in doubt below this gain.
STILL_GAIN = 10.0
#: Rings show if the patches' mean score, times the radius up to the second, exceeds the first.
CLEAR_RINGS, MANY_RINGS = 0.36, 9.0
#: In judging a lens's softness, all the patches count as at most so many independent ones.
SURE_PATCHES = 10.0
#: A penalty, times the number of blurred patches, is taken from a hypothesis's log-likelihood.
#: These are a lens's against the paper's PSF: if the blur is sought, if it is given, and in a JPEG.
LENS_PENALTY, GIVEN_LENS_PENALTY, JPEG_LENS_PENALTY = 0.75, 0.5, 0.2
#: The patches of one scene share their errors. This, over the root of the scenes, joins the first.
SCENE_PENALTY = 0.48
#: The penalties of the paper's PSF acting on light, and of a lens's acting on the stored values.
LIGHT_PENALTY, STORED_PENALTY = 0.25, 0.03
#: Those of the causes that are no defocus. Sharpening an enlarged image does harm, so enlarging is
#: favoured.
ENLARGING_PENALTY, MOTION_PENALTY = -0.5, 1.3
#: By how much the paper's PSF must beat a lens's in a likelihood, for each patch's spectrum and for
#: each window of rows.
SPECTRUM_GAIN, WINDOW_GAIN = 0.12, 20.0
#: It takes so many times as much where the patch classifier has found no blur.
OVERLOOKED_LEAD = 4.0
#: A likelihood's blur is rejected if it loses this share of the gain of the blur that it started
#: from: under the paper's PSF, and under a lens's.
PAPERS_LOST_SHARE, LOST_SHARE = 0.65, 0.15
#: A given blur is contradicted if the best plane gains this much more a patch, and the second more
#: in all.
CONTRADICTION, LEAST_CONTRADICTION = 1.3, 4.0
#: An image is an outlier if its own blur beats the common one by this much a patch, and by this
#: share of its gain. Some scenes are soft in themselves, so a warning takes this share of outliers.
OUTLIER_GAIN, OUTLIER_SHARE, OUTLIERS = 0.55, 0.35, 0.25

# After the fit

#: A batch is plainly sharper than another if its `Sharpness` is higher by this much, and by so many
#: standard errors.
PLAIN_CHANGE, PLAIN_ERRORS = 0.4, 4.0
