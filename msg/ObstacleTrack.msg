# One obstacle, in the frame and at the stamp of the enclosing header. Units are SI.
# Only pose.position is required: every other field may keep its default.

uint8 CLASS_UNKNOWN=0
uint8 CLASS_PEDESTRIAN=1
uint8 CLASS_BICYCLE=2
uint8 CLASS_VEHICLE=3
uint8 CLASS_STATIC=4

# The same in every message. Empty for a plain detection, which the planner associates itself.
string id

# Chooses the prediction errors that apply. A value not listed above counts as unknown.
uint8 classification

# The origin and axes of the shape, x forward. An all-zero quaternion means that the orientation
# is unknown: the shape is then replaced by the disc that covers all its turns.
geometry_msgs/Pose pose

# Over the ground, along the axes of the header's frame (not the obstacle's own), m/s.
# Zero together with a zero velocity_covariance means "not measured": it is then estimated from
# positions. To report an obstacle as standing still, give a covariance.
geometry_msgs/Vector3 velocity

# Row-major over x, y and z of the header's frame, in m^2 and (m/s)^2; a planar tracker fills
# elements 0, 1, 3 and 4. All zeros means "not known", never "exact".
float64[9] position_covariance
float64[9] velocity_covariance

ObstacleShape shape

# Futures from your own predictor. Empty leaves the prediction to the planner.
ObstaclePrediction[] predictions
