// Which of the planner's commands may be driven, and when to give up on it. This needs no ROS.

#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

namespace ccrh_planner
{

struct Command
{
  double vx = 0, vy = 0, yaw_rate = 0;
};

// What one control cycle gets: a velocity, which may be a stop, or else why there is none.
struct Answer
{
  Command command;
  std::string failure;
};

// Times are in seconds on the ROS clock. Call it from one thread at a time.
class Link
{
public:
  // Without a cycle for this long, the server has ended the goal or chosen another controller.
  // It says so only of the first, and on Humble of neither.
  static constexpr double kLapse = 0.6;

  // A command is driven for `timeout`. After `patience` with none to drive, a cycle fails.
  Link(double timeout, double patience)
  : timeout_(timeout), patience_(patience) {}

  // Whether the server is asking for commands.
  bool is_driving(double now) const {return asked_ && now >= *asked_ && now - *asked_ <= kLapse;}

  void end() {asked_.reset();}

  // Take a command that was planned at `stamp`.
  void hear(const Command & command, double stamp, double now)
  {
    if (!std::isfinite(command.vx + command.vy + command.yaw_rate)) {
      refuse("the planner's command is not finite");
    } else if (std::abs(now - stamp) > timeout_) {
      command_.reset();
      excuse_ = "the planner's commands come late, or its clock differs: check use_sim_time";
    } else {
      command_ = command;
      planned_ = std::min(stamp, now);
      excuse_.clear();
      refusal_.clear();
    }
  }

  // The planner cannot follow the path, and waiting will not help.
  void refuse(const std::string & reason)
  {
    command_.reset();
    refusal_ = reason.empty() ? "the planner gave no reason" : reason;
  }

  Answer ask(double now)
  {
    if (!is_driving(now)) {  // what was said about an earlier drive does not count
      command_.reset();
      refusal_.clear();
      excuse_.clear();
      served_ = now;
    }
    asked_ = now;
    if (command_ && now - planned_ <= timeout_) {
      served_ = now;
      return {*command_, ""};
    }
    if (!refusal_.empty() || now - served_ < patience_) {
      return {{}, refusal_};
    }
    return {{}, excuse_.empty() ? "no command from ccrh_planner: is its node running?" : excuse_};
  }

private:
  double timeout_, patience_;
  std::optional<double> asked_;  // the time of this drive's last cycle
  double served_ = 0;  // that of the last one that had a command, or else of its first
  std::optional<Command> command_;
  double planned_ = 0;
  std::string refusal_, excuse_;
};

}  // namespace ccrh_planner
