# Every obstacle seen at one moment. An empty array means a clear road; silence means "stop".

# stamp: when the obstacles were where they are said to be.
# frame_id: any frame that /tf links to the odometry's; empty means the odometry's own.
std_msgs/Header header

ObstacleTrack[] tracks
