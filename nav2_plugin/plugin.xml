<library path="ccrh_planner_controller">
  <class type="ccrh_planner::Controller" base_class_type="nav2_core::Controller">
    <description>Follows a path among moving people, with the commands of a ccrh_planner node.</description>
  </class>
</library>
