# The Nav2 controller plug-in. Include it where nav2_core has been found.
set(needs geometry_msgs nav2_core nav2_costmap_2d nav2_msgs nav_msgs pluginlib rclcpp
  rclcpp_lifecycle std_msgs)
foreach(need ${needs})
  find_package(${need} REQUIRED)
endforeach()

add_library(ccrh_planner_controller SHARED nav2_plugin/controller.cpp)
string(REGEX REPLACE "^[0-9]+\\.([0-9]+).*" "\\1" nav2_minor "${nav2_core_VERSION}")
target_compile_definitions(ccrh_planner_controller PRIVATE NAV2_MINOR=${nav2_minor})
if(nav2_minor LESS 5)  # as Nav2 itself is built
  target_compile_features(ccrh_planner_controller PRIVATE cxx_std_17)
else()
  target_compile_features(ccrh_planner_controller PRIVATE cxx_std_20)
endif()
if(TARGET nav2_core::nav2_core)  # from Kilted on, which deprecates ament_target_dependencies
  target_link_libraries(ccrh_planner_controller nav2_core::nav2_core
    nav2_costmap_2d::nav2_costmap_2d_core pluginlib::pluginlib rclcpp::rclcpp
    rclcpp_lifecycle::rclcpp_lifecycle ${geometry_msgs_TARGETS} ${nav2_msgs_TARGETS}
    ${nav_msgs_TARGETS} ${std_msgs_TARGETS})
else()
  ament_target_dependencies(ccrh_planner_controller ${needs})
endif()

install(TARGETS ccrh_planner_controller LIBRARY DESTINATION lib)
pluginlib_export_plugin_description_file(nav2_core nav2_plugin/plugin.xml)
