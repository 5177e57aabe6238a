cmake_minimum_required(VERSION 3.14)
project(ccrh_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

option(PYTHON_ONLY "Leave out the messages' C++ bindings, as scripts/with-ros does" OFF)
if(PYTHON_ONLY)
  include(scripts/python-only.cmake)
endif()

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# CMake refuses to export a path under the sources, where a virtual environment's NumPy may lie.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_target_property(headers ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
  if(headers)
    set_property(TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES
      "$<BUILD_INTERFACE:${headers}>")
  endif()
endif()

# The generated messages already make a Python package of this name, so ament_python_install_package
# would refuse ours. The sources join that package instead.
set(package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${package}"
  PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY config/ DESTINATION "${package}/presets")
install(DIRECTORY msg/ DESTINATION "${package}/definitions")
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)

# The executables: ccrh on the PATH, and the nodes where ros2 run and launch files look.
function(install_script name module destination)
  configure_file(resource/script.py.in "${PROJECT_BINARY_DIR}/scripts/${name}" @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/scripts/${name}" DESTINATION "${destination}")
endfunction()
install_script(ccrh cli bin)
install_script(planner_node cli.node lib/${PROJECT_NAME})
install_script(simulator_node cli.simulator lib/${PROJECT_NAME})

find_package(nav2_core QUIET)
if(nav2_core_FOUND)
  include(nav2_plugin/plugin.cmake)
else()
  message(STATUS "nav2_core was not found, so the Nav2 plug-in is left out")
endif()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # The rest of the suite needs the extras, and runs with make test.
  ament_add_pytest_test(nodes test/ros TIMEOUT 900)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
