// A Nav2 controller that plans nothing. It tells the planner node what the server wants, on topics
// under its own name, and returns that node's newest command. See docs/nav2.md.

#include <cmath>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>

#include "costmap_tap.hpp"
#include "geometry_msgs/msg/vector3_stamped.hpp"
#include "link.hpp"
#include "nav2_core/controller.hpp"
#include "nav2_msgs/msg/speed_limit.hpp"
#include "pluginlib/class_list_macros.hpp"
#include "std_msgs/msg/string.hpp"

// NAV2_MINOR is that of nav2_core's version: 1 on Humble, 3 on Jazzy, 4 on Kilted, 5 on Lyrical.
#if NAV2_MINOR < 2
#include "nav2_core/exceptions.hpp"
#else
#include "nav2_core/controller_exceptions.hpp"
#endif

namespace ccrh_planner
{

using geometry_msgs::msg::PoseStamped;
using geometry_msgs::msg::Twist;
using geometry_msgs::msg::TwistStamped;
using geometry_msgs::msg::Vector3Stamped;
using nav_msgs::msg::Path;

#if NAV2_MINOR < 2
using NoValidControl = nav2_core::PlannerException;
#else
using nav2_core::NoValidControl;
#endif
#if NAV2_MINOR < 5
using Server = rclcpp_lifecycle::LifecycleNode;
using Transforms = tf2_ros::Buffer;
#else
using Server = nav2::LifecycleNode;
using Transforms = nav2::TransformBuffer;
#endif

constexpr double kCommandTimeout = 0.2;  // s: the planner's period, and twice its deadline
constexpr double kPlannerTimeout = 3.0;  // s: time for a planner that has died to start again

class Controller : public nav2_core::Controller
{
public:
  void configure(
    const Server::WeakPtr & parent, std::string name, std::shared_ptr<Transforms>,
    std::shared_ptr<nav2_costmap_2d::Costmap2DROS> costmap) override
  {
    auto node = parent.lock();
    clock_ = node->get_clock();
    base_frame_ = costmap->getBaseFrameID();
    shared_ = std::make_shared<Shared>(
      seconds(*node, name + ".command_timeout", kCommandTimeout),
      seconds(*node, name + ".planner_timeout", kPlannerTimeout));
    paths_ = advertise<Path>(node, name + "/path", true);
    requests_ = advertise<Vector3Stamped>(node, name + "/request", false);
    limits_ = advertise<nav2_msgs::msg::SpeedLimit>(node, name + "/speed_limit", true);
    setSpeedLimit(0.0, false);  // a limit from before a reset is lifted, as for any controller
    tap_ = CostmapTap::attach(node, name, costmap);

    // These run in the node's thread, and may outlive a cleanup: they do not touch `this`.
    commands_ = rclcpp::create_subscription<TwistStamped>(
      node, name + "/command", rclcpp::QoS(1).best_effort(),
      [shared = shared_, clock = clock_](const TwistStamped & message) {
        const Twist & twist = message.twist;
        std::lock_guard lock(shared->mutex);
        shared->link.hear(
          {twist.linear.x, twist.linear.y, twist.angular.z},
          message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec, clock->now().seconds());
      });
    refusals_ = rclcpp::create_subscription<std_msgs::msg::String>(
      node, name + "/refusal", rclcpp::QoS(1).best_effort(),
      [shared = shared_](const std_msgs::msg::String & message) {
        std::lock_guard lock(shared->mutex);
        shared->link.refuse(message.data);
      });
  }

  void cleanup() override
  {
    tap_.reset();
    commands_.reset();
    refusals_.reset();
    paths_.reset();
    requests_.reset();
    limits_.reset();
  }

  void activate() override {}

  void deactivate() override {end_drive();}

#if NAV2_MINOR >= 3
  void reset() override {end_drive();}
#endif

  void setSpeedLimit(const double & speed_limit, const bool & percentage) override
  {
    nav2_msgs::msg::SpeedLimit limit;
    limit.speed_limit = speed_limit;
    limit.percentage = percentage;
    if (limits_) {
      limits_->publish(limit);
    }
  }

#if NAV2_MINOR < 5
  void setPlan(const Path & path) override {send(path);}

  TwistStamped computeVelocityCommands(
    const PoseStamped &, const Twist &, nav2_core::GoalChecker * checker) override
  {
    return cycle(checker);
  }
#else
  // The whole path, since the path handler's part ends at the costmap's edge, short of our horizon.
  void newPathReceived(const Path & path) override {send(path);}

  TwistStamped computeVelocityCommands(
    const PoseStamped &, const Twist &, nav2_core::GoalChecker * checker, const Path &,
    const PoseStamped &) override
  {
    return cycle(checker);
  }
#endif

private:
  struct Shared
  {
    Shared(double timeout, double patience)
    : link(timeout, patience) {}
    std::mutex mutex;
    Link link;
  };

  static double seconds(
    rclcpp_lifecycle::LifecycleNode & node, const std::string & name, double by_default)
  {
    if (!node.has_parameter(name)) {
      rcl_interfaces::msg::ParameterDescriptor any_number;
      any_number.dynamic_typing = true;
      node.declare_parameter(name, rclcpp::ParameterValue(by_default), any_number);
    }
    const auto given = node.get_parameter(name);
    const auto type = given.get_type();
    const double value = type == rclcpp::PARAMETER_DOUBLE ? given.as_double() :
      type == rclcpp::PARAMETER_INTEGER ? static_cast<double>(given.as_int()) : 0.0;
    if (!(value > 0 && std::isfinite(value))) {
      throw std::invalid_argument(name + ": expected a number of seconds above 0");
    }
    return value;
  }

  void send(Path path)
  {
    const auto now = clock_->now();
    path.header.stamp = now;
    paths_->publish(path);
    std::lock_guard lock(shared_->mutex);
    if (!shared_->link.is_driving(now.seconds())) {
      first_path_ = path.header.stamp;
    }
  }

  void end_drive()
  {
    std::lock_guard lock(shared_->mutex);
    if (shared_->link.is_driving(clock_->now().seconds())) {
      paths_->publish(Path());
    }
    shared_->link.end();
  }

  TwistStamped cycle(nav2_core::GoalChecker * checker)
  {
    requests_->publish(request(checker));
    const auto now = clock_->now();
    std::lock_guard lock(shared_->mutex);
    const Answer answer = shared_->link.ask(now.seconds());
    if (!answer.failure.empty()) {
      throw NoValidControl(answer.failure);
    }
    TwistStamped message;
    message.header.stamp = now;
    message.header.frame_id = base_frame_;
    message.twist.linear.x = answer.command.vx;
    message.twist.linear.y = answer.command.vy;
    message.twist.angular.z = answer.command.yaw_rate;
    return message;
  }

  // The goal checker's tolerances in x, y and yaw, where 0 or less is none. The stamp is that of
  // this drive's first path, so that the planner never sets off along an older one.
  Vector3Stamped request(nav2_core::GoalChecker * checker) const
  {
    Vector3Stamped message;
    message.header.stamp = first_path_;
    geometry_msgs::msg::Pose pose;
    Twist twist;
#if NAV2_MINOR < 5
    const bool is_known = checker && checker->getTolerances(pose, twist);
#else
    double length = 0;
    const bool is_known = checker && checker->getTolerances(pose, twist, length);
#endif
    if (is_known) {
      message.vector.x = pose.position.x;
      message.vector.y = pose.position.y;
      message.vector.z = 2 * std::atan2(std::abs(pose.orientation.z), pose.orientation.w);
    }
    return message;
  }

  rclcpp::Clock::SharedPtr clock_;
  std::string base_frame_;
  builtin_interfaces::msg::Time first_path_;
  std::shared_ptr<Shared> shared_;
  std::shared_ptr<void> tap_;
  rclcpp::Publisher<Path>::SharedPtr paths_;
  rclcpp::Publisher<Vector3Stamped>::SharedPtr requests_;
  rclcpp::Publisher<nav2_msgs::msg::SpeedLimit>::SharedPtr limits_;
  rclcpp::SubscriptionBase::SharedPtr commands_, refusals_;
};

}  // namespace ccrh_planner

PLUGINLIB_EXPORT_CLASS(ccrh_planner::Controller, nav2_core::Controller)
