# How far one tick's command and plan can be trusted.

# Inputs are stale or nothing usable was found: braking within limits. The default value, so that
# an unfilled message claims nothing.
uint8 STOPPING=0
# The promised risk holds over the certified steps.
uint8 CERTIFIED=1
# No plan found keeps the promise. This is the least risky one, with its true bound.
uint8 DEGRADED=2
# There is no goal, or it has been reached.
uint8 IDLE=3

# stamp: the tick's time, which the command and the plan carry too. frame_id: the plan's frame.
std_msgs/Header header

uint8 status

# Why the status is not CERTIFIED, or why there is no progress. For people: the wording may change,
# but it holds the word "blocked" when the way is.
string reason

# Set while the observed prediction errors refute the promise.
string warning

# Names a flaw in the inputs that was worked around, such as a track with a NaN velocity.
string note

# A bound on the chance of contact during the certified steps; 1 where nothing has been shown.
float64 risk

# The same for the first step alone. Over a trip, the expectation of their sum bounds the chance.
float64 first_step_risk

# The most that a certified plan may risk: the parameter "risk".
float64 risk_limit

# The chance that the samples behind those bounds did not mislead.
float64 confidence

# How many steps of the plan the bounds cover, and the time that these span, s.
uint32 certified_steps
float64 certified_time

# Whether the search proved its plan the best, and the share of the cost that a better one might
# still save. Neither bears on safety.
bool optimal
float64 gap

# Convex programs solved, and obstacles taken into account.
uint32 nodes
uint32 tracks

# Stamps of the newest odometry and obstacles that the tick used; zero where there were none.
builtin_interfaces/Time odom_stamp
builtin_interfaces/Time obstacles_stamp

# The stamp of the goal or path that this status is about, so that IDLE cannot be mistaken for
# arrival at a newer one. Zero for the parameter "goal".
builtin_interfaces/Time target_stamp

# Time spent, in all and by stage, ms. The stages may change between releases.
float64 tick_ms
string[] stage_names
float64[] stage_ms
