# One possible future of an obstacle, in the frame of the enclosing header.

# At least two. Pose k is for the header's stamp plus k * time_step.
geometry_msgs/Pose[] poses

builtin_interfaces/Duration time_step

# How likely this future is, in [0, 1]. Zero on all of an obstacle's futures means "equally".
float64 probability
