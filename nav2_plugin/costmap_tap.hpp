// Passes on the local costmap's lethal cells, its footprint, and the order to clear it.

#pragma once

#include <algorithm>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "geometry_msgs/msg/polygon_stamped.hpp"
#include "nav2_costmap_2d/cost_values.hpp"
#include "nav2_costmap_2d/costmap_2d_ros.hpp"
#include "nav2_costmap_2d/layer.hpp"
#include "nav_msgs/msg/occupancy_grid.hpp"
#include "rclcpp/rclcpp.hpp"
#include "std_msgs/msg/empty.hpp"

namespace ccrh_planner
{

// A plain publisher, which needs no activation. A latched one also reaches a planner that restarts.
template<class Message, class Node>
auto advertise(Node & node, const std::string & topic, bool is_latched)
{
  rclcpp::PublisherOptions options;
  options.use_intra_process_comm = rclcpp::IntraProcessSetting::Disable;
  rclcpp::QoS qos(1);
  if (is_latched) {
    qos.transient_local();
  }
  return rclcpp::create_publisher<Message>(node, topic, qos, options);
}

// A last layer that writes nothing. Only a layer is told of each update, footprint and clearing.
class CostmapTap : public nav2_costmap_2d::Layer
{
public:
  // Make one, and keep it in the costmap for as long as the result lives.
  template<class Node>
  static std::shared_ptr<void> attach(
    Node & node, const std::string & name, std::shared_ptr<nav2_costmap_2d::Costmap2DROS> owner)
  {
    auto tap = std::make_shared<CostmapTap>();
    tap->name_ = name;
    tap->current_ = tap->enabled_ = true;
    tap->clock_ = node->get_clock();
    tap->layered_costmap_ = owner->getLayeredCostmap();
    tap->base_frame_ = owner->getBaseFrameID();
    tap->grids_ = advertise<nav_msgs::msg::OccupancyGrid>(node, name + "/costmap", true);
    tap->shapes_ = advertise<geometry_msgs::msg::PolygonStamped>(node, name + "/footprint", true);
    tap->clears_ = advertise<std_msgs::msg::Empty>(node, name + "/clear", false);
    tap->onFootprintChanged();
    edit(*owner, [&](auto & layers) {layers.push_back(tap);});
    return std::shared_ptr<void>(
      tap.get(), [tap, owner](void *) {
        edit(
          *owner, [&](auto & layers) {
            layers.erase(std::remove(layers.begin(), layers.end(), tap), layers.end());
          });
      });
  }

  bool isClearable() override {return false;}

  void reset() override {clears_->publish(std_msgs::msg::Empty());}

  void updateBounds(double, double, double, double *, double *, double *, double *) override {}

  void updateCosts(nav2_costmap_2d::Costmap2D & costmap, int, int, int, int) override
  {
    nav_msgs::msg::OccupancyGrid grid;
    grid.info.resolution = static_cast<float>(costmap.getResolution());
    grid.info.width = costmap.getSizeInCellsX();
    grid.info.height = costmap.getSizeInCellsY();
    grid.info.origin.position.x = costmap.getOriginX();
    grid.info.origin.position.y = costmap.getOriginY();
    grid.data.resize(static_cast<size_t>(grid.info.width) * grid.info.height);
    std::transform(
      costmap.getCharMap(), costmap.getCharMap() + grid.data.size(), grid.data.begin(),
      [](unsigned char cost) {return cost == nav2_costmap_2d::LETHAL_OBSTACLE ? 100 : 0;});
    if (grid.info == sent_.info && grid.data == sent_.data) {
      return;
    }
    grid.header.stamp = clock_->now();
    grid.header.frame_id = layered_costmap_->getGlobalFrameID();
    grids_->publish(grid);
    sent_ = std::move(grid);
  }

  void onFootprintChanged() override
  {
    geometry_msgs::msg::PolygonStamped shape;
    shape.header.frame_id = base_frame_;
    for (const auto & corner : layered_costmap_->getFootprint()) {
      auto & point = shape.polygon.points.emplace_back();
      point.x = static_cast<float>(corner.x);
      point.y = static_cast<float>(corner.y);
    }
    shapes_->publish(shape);
  }

private:
  // Change the list that is applied last, unless the costmap has been cleaned up.
  template<class Change>
  static void edit(nav2_costmap_2d::Costmap2DROS & owner, Change change)
  {
    if (auto * layered = owner.getLayeredCostmap()) {
      std::lock_guard lock(*layered->getCostmap()->getMutex());
      change(layered->getFilters()->empty() ? *layered->getPlugins() : *layered->getFilters());
    }
  }

  std::string base_frame_;
  nav_msgs::msg::OccupancyGrid sent_;
  rclcpp::Publisher<nav_msgs::msg::OccupancyGrid>::SharedPtr grids_;
  rclcpp::Publisher<geometry_msgs::msg::PolygonStamped>::SharedPtr shapes_;
  rclcpp::Publisher<std_msgs::msg::Empty>::SharedPtr clears_;
};

}  // namespace ccrh_planner
