# The ground that an obstacle covers, about its pose: a box or a polygon, grown by a radius.
# With nothing set, it is a disc of the planner's obstacle_radius.

# A box centred on the pose: full length (x), width (y) and height (z), m.
# The height matters only in a tilted frame, such as a camera's.
geometry_msgs/Vector3 size

# If it has points, their convex hull takes the place of the box.
geometry_msgs/Polygon polygon

# Added all round, m. On its own it makes a disc.
float64 radius
