# What the guard promises, and what it did in one tick. The guard is the last check on a command:
# the robot must be able to stop before it could move into someone.

# The same as the tick's PlannerStatus.
std_msgs/Header header

# Of the people met, at most this share can be driven into. It is the parameter "at_fault_risk", or
# the least that the samples support if that is more; 1 where nothing is promised.
float64 at_fault_risk

# People who have come near since the goal was set.
uint32 people_met

# A bound on the chance of driving into any of them.
float64 trip_risk

# Whether the planned command was refused, and the robot brakes instead.
bool vetoed

# What set the speed, such as "person laser 7", "blind corner", "zone" or "wall"; empty at cruise.
string limited_by
