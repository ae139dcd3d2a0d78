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

# The vote. Its unit is a log-likelihood, and a share is one of the most that any blur could gain.

#: Two images show one scene if their coarse spectra correlate this well.
SAME_SCENE = 0.9
#: What any blur must gain over no blur, and the share that a plain tilt or a map must gain.
LEAST_GAIN, LEAST_SHARE = 2.3, 0.2
#: A soft subject mimics a blur that is faint, or that does not double across the frame. Those must
#: gain this share.
FAINT_RADIUS, SUBJECT_SHARE = 3.5, 0.35
#: Every lens is as soft as the first, and many in focus as the second, which therefore needs rings.
LEAST_BLIND_RADIUS, LEAST_RINGLESS_RADIUS = 1.3, 2.66
#: Up to this radius the vote sees no blur, and rings count alone if their mean score is this high.
IN_FOCUS_RADIUS, FAINT_RINGS = 1.7, 0.22
#: Images that are blurred everywhere by this share of their side are as good as blank.
LARGEST_SHARE = 1 / 3
#: The shares of the gain that a tilt must add to a uniform blur, and a map to a plane.
TILT_SHARE, MAP_SHARE = 0.07, 0.25
#: What a tilt must add at least, for its two further parameters.
LEAST_TILT_GAIN = 1.0
#: A tilt is upright, which has exact and fast operators, unless a slant adds this share of what the
#: tilt itself gains. A likelihood is surer, and needs less.
SLANT_SHARE, EXACT_SLANT_SHARE = 0.035, 0.008
#: Most photographs have a soft corner. So a map must blur this share of the frame by this radius,
#: unless it gains this much.
LEAST_AREA, VISIBLE_RADIUS, PLAIN_GAIN = 0.35, 1.5, 5.5
#: Soft shading wins votes too, but it leaves no rings and looks like a Gaussian blur. So a map's
#: rings must gain this share of its vote, and its spot must have this chance of being hard.
MAP_RINGS, MAP_HARDNESS = 0.02, 0.1
#: From this share of the largest radius that can be found, a blur without rings may well be larger.
NEAR_LIMIT = 0.75
#: A blur that gains under so many times what it must is in doubt.
SURE = 1.3
#: So is one that gains less than this on the frames of a still scene.
STILL_GAIN = 10.0
#: Rings show if the patches' mean score, times the radius up to the second, exceeds the first.
CLEAR_RINGS, MANY_RINGS = 0.36, 9.0
#: The patches that the verdict on a lens's softness is worth, however many agree.
SURE_PATCHES = 10.0
#: A price is what each blurred patch must hold for an answer. These are the prices of ruling the
#: paper's PSF out: where the blur is sought, where it is given, and in a JPEG file.
LENS_PRICE, GIVEN_LENS_PRICE, JPEG_LENS_PRICE = 0.75, 0.5, 0.2
#: The voter errs alike all over a scene. One scene alone adds this to the first of them.
SCENE_PRICE = 0.48
#: Those of the paper's PSF acting on light, and of a lens's acting on the stored values.
LIGHT_PRICE, STORED_PRICE = 0.25, 0.03
#: Those of the causes that are no defocus. A lens is easily taken for enlarging, but seldom so far.
ENLARGING_PRICE, MOTION_PRICE = -0.5, 1.3
#: By how much the paper's PSF must beat a lens's in a likelihood, for each patch's spectrum and for
#: each window of rows.
SPECTRUM_GAIN, WINDOW_GAIN = 0.12, 20.0
#: It takes so many times as much where the vote has found no blur.
OVERLOOKED_LEAD = 4.0
#: A likelihood has gone astray if its blur loses this share of the vote's gain: under the paper's
#: PSF, and under a lens's.
PAPERS_LOST_SHARE, LOST_SHARE = 0.65, 0.15
#: A given blur is contradicted if each patch loses this much by it, and all of them the second.
CONTRADICTION, LEAST_CONTRADICTION = 1.3, 4.0
#: An image dissents from a common blur if its own gains this much more a patch, and this share of
#: what it gains. A few scenes of any batch are soft in themselves, so it takes this share of them.
DISSENT_GAIN, DISSENT_SHARE, DISSENTERS = 0.55, 0.35, 0.25

# Against sharp images. The unit is a squared Mahalanobis distance.

#: By how much a blur must lower the cost of no blur, and a tilt that of a simpler candidate.
BLUR_GAIN, TILT_GAIN = 14.0, 25.0
#: A smaller radius is the softness of any lens, and a smaller change across the frame is no tilt.
LEAST_RADIUS, LEAST_TILT = 0.8, 0.6
#: Beyond this misfit the frames are unlike the twin's shots. It is about 1 where the twin is exact.
UNLIKE_MISFIT = 3.5
#: Frames are sharper than the sharp images if they have this much more log power in their detail.
SHARPER_POWER = 0.4

# After the fit

#: Beyond this misfit against the frames of a calibration, new frames come from another camera.
DRIFT_MISFIT = 4.0
#: A batch is plainly sharper than another if its crispness is higher by this much, and by so many
#: standard errors.
PLAIN_CHANGE, PLAIN_ERRORS = 0.4, 4.0
