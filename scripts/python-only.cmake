# Builds an interface package for Python alone, in a fraction of the time. Include it after
# find_package(rosidl_default_generators) and before rosidl_generate_interfaces.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")

# Each message's source spends most of its time on the same headers, so compile them together.
function(compile_together)
  foreach(kind typesupport_fastrtps_c typesupport_c generator_py)
    if(TARGET ${PROJECT_NAME}__rosidl_${kind})
      set_target_properties(${PROJECT_NAME}__rosidl_${kind} PROPERTIES
        UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endif()
  endforeach()
endfunction()
if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL compile_together)
endif()
