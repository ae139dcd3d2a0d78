"""The thresholds by which a blind verdict is reached. Radii and sides are in pixels.

A blur's *gain* is the log-likelihood that the patches give its radii, less that of no blur. The
*greatest gain* is what they would give if each patch had a radius of its own. A *penalty* is taken
from a hypothesis's log-likelihood, once for each blurred patch.
"""

# How much there must be to look at

#: Less than this shows too little of a blur: the shorter side, and the pixels of the whole batch.
LEAST_SIDE, LEAST_PIXELS = 12, 1000
#: The shorter side that one image needs to show its own blur.
LEAST_OWN_SIDE = 96
#: Fewer images than this say nothing of what a product usually looks like.
FEWEST_IMAGES = 5
#: Fewer images than this say it only roughly.
FEW_IMAGES = 20
#: Up to this longer side, the rows' covariance measures an upright blur better than patches do.
ROWS_SIDE = 64
#: With at least BATCH_IMAGES images, it does so up to BATCH_ROWS_SIDE.
BATCH_ROWS_SIDE, BATCH_IMAGES = 191, 8
#: Two images show one scene if their coarse spectra correlate this well.
SAME_SCENE = 0.9

# Whether there is a blur

#: The gain that any blur needs.
LEAST_GAIN = 2.3
#: The share of the greatest gain that a tilt needs, if it at least doubles across the frame.
LEAST_SHARE = 0.2
#: The share that any other blur needs, since a soft subject looks much the same.
SUBJECT_SHARE = 0.35
#: Under this radius even a tilt that doubles may be the subject's own softness. It is left, unless
#: something proves a lens.
FAINT_RADIUS = 3.5
#: A smaller radius is the softness of any lens, and is never removed.
LEAST_BLIND_RADIUS = 1.3
#: A smaller radius is removed only if it leaves rings.
LEAST_RINGLESS_RADIUS = 2.66
#: Up to this radius the patch classifier calls a patch sharp, so only rings can show the blur.
IN_FOCUS_RADIUS = 1.7
#: The mean score that the rings of so faint a blur need.
FAINT_RINGS = 0.22
#: Images that are blurred everywhere by this share of their side are as good as blank.
LARGEST_SHARE = 1 / 3
#: Rings are clear if the patches' mean ring score, times the radius, exceeds this. The product
#: allows for a small disc having few rings, which chance mimics more easily.
CLEAR_RINGS = 0.36
#: A larger radius counts as this one in that product, since its further rings are washed out.
MANY_RINGS = 9.0

# How much of it is the lens's

#: A soft subject has no hard edge to its spot. One that is this probable proves a lens.
PLAIN_HARDNESS = 0.9
#: Patches look softer than a blur if the radius that they show is so many times its own.
SOFTER_LOOK = 1.05
#: A spot that is less probably hard than this may be soft shading alone, whose rings are false.
LEAST_HARDNESS = 0.1
#: The lens's rings are sought down to this share of the radius that the patches show.
INNER_SHARE = 0.4
#: They must be clearer than CLEAR_RINGS, since so wide a search meets more by chance.
INNER_RINGS = 0.5
#: Print has two tones. Its patches' kurtosis, less their squared skew, is under this: the value is
#: 1 for two tones alone, and 3 for a Gaussian texture.
PRINT_TONES = 2.2
#: Print is dense with edges. Over one radius its mean slope climbs this share of a patch's range.
PRINT_STEEPNESS = 0.18
#: Without such rings, the lens is blamed for this share of the frame's smallest radius. Soft
#: subjects have made that radius look up to twice too large, and removing too much draws marks.
LENS_SHARE = 0.5

# Which shape it has

#: A tilt must add this share to a uniform blur's gain.
TILT_SHARE = 0.07
#: It must also add this much in all, to pay for its two further parameters.
LEAST_TILT_GAIN = 1.0
#: Upright tilts have exact and fast operators. So an oblique one must beat the nearest upright one
#: by this share of what tilting gains at all.
SLANT_SHARE = 0.035
#: The same share where a likelihood compares the two, which is more precise.
EXACT_SLANT_SHARE = 0.008
#: A map of radii must add this share to a plane's gain.
MAP_SHARE = 0.25
#: Most photographs have a soft corner. So a map must exceed VISIBLE_RADIUS on LEAST_AREA of the
#: frame, or else gain PLAIN_GAIN.
LEAST_AREA, VISIBLE_RADIUS, PLAIN_GAIN = 0.35, 1.5, 5.5
#: Soft shading is classified as a Gaussian blur, and leaves no rings. So a map's rings must gain
#: this share of what its patches gain.
MAP_RINGS = 0.02

# What caused it

#: In judging a lens's softness, all the patches count as at most so many independent ones.
SURE_PATCHES = 10.0
#: The penalty of a lens's PSF against the paper's, where the blur is sought.
LENS_PENALTY = 0.75
#: The patches of one scene share their errors, so few scenes need more proof of a lens. The penalty
#: grows by SCENE_PENALTY / sqrt(number of scenes).
SCENE_PENALTY = 0.48
#: The penalty of a lens where the blur is given.
GIVEN_LENS_PENALTY = 0.5
#: The penalty of a lens in a JPEG, which has mostly come from a real camera.
JPEG_LENS_PENALTY = 0.2
#: The penalty of the paper's PSF acting on light, since it is mostly simulated on stored values.
LIGHT_PENALTY = 0.25
#: The penalty of a lens's PSF acting on the stored values.
STORED_PENALTY = 0.03
#: The penalty of enlarging against defocus. It is a bonus, since sharpening such images does harm.
ENLARGING_PENALTY = -0.5
#: The penalty of motion against defocus.
MOTION_PENALTY = 1.3
#: The log-likelihood by which the paper's PSF must beat a lens's, for each patch's spectrum and for
#: each window of rows.
SPECTRUM_GAIN, WINDOW_GAIN = 0.12, 20.0
#: That lead must be so many times as large where the patch classifier has found no blur.
OVERLOOKED_LEAD = 4.0
#: A likelihood refines the patch classifier's blur. Its result is rejected if it loses this share
#: of that blur's gain.
LOST_SHARE = 0.15
#: The same share under the paper's PSF, whose radius the patch classifier judges less well.
PAPERS_LOST_SHARE = 0.65

# When to doubt it

#: From this share of the largest radius that can be found, a blur without rings may well be larger.
NEAR_LIMIT = 0.75
#: A blur shows weakly if it gains under so many times what it needs.
SURE = 1.3
#: Below this gain a still scene may mimic the blur. Small frames are then left as they are.
STILL_GAIN = 10.0
#: A given blur is contradicted if the best plane beats it by CONTRADICTION for each patch, and by
#: LEAST_CONTRADICTION in all.
CONTRADICTION, LEAST_CONTRADICTION = 1.3, 4.0
#: An image is an outlier if its own blur beats the batch's by OUTLIER_GAIN for each patch, and by
#: OUTLIER_SHARE of its own gain.
OUTLIER_GAIN, OUTLIER_SHARE = 0.55, 0.35
#: The images disagree if this share of them are outliers. Fewer may just be soft in themselves.
OUTLIERS = 0.25

# After the fit

#: A batch is plainly sharper than another if its `Sharpness` is higher by PLAIN_CHANGE, and by
#: PLAIN_ERRORS standard errors.
PLAIN_CHANGE, PLAIN_ERRORS = 0.4, 4.0
