cmake_minimum_required(VERSION 3.16)
project(clc_lane_detection)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/ConeMap.msg
  msg/Lane.msg
  msg/Progress.msg
  msg/RaceLine.msg
  DEPENDENCIES geometry_msgs std_msgs
)

# CMake refuses to export an include folder inside the source tree, as NumPy's is with .venv there.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_target_property(folders ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    list(TRANSFORM folders REPLACE "^(/.*)$" "$<BUILD_INTERFACE:\\1>")
    set_target_properties(${bindings} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endif()

# The generator owns the Python package of this name, so ament_python_install_package would clash.
# Our modules go into the same folder. Both installs bring an __init__.py, and their order differs
# between releases of ROS. So the generator's empty one is replaced by a copy of ours.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
ament_get_python_install_dir(python_dir)
set(package_dir ${python_dir}/${PROJECT_NAME})
# An install only adds files, so a module that was deleted here would live on there.
install(CODE "file(GLOB_RECURSE old \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${package_dir}/*.py\")
  list(FILTER old EXCLUDE REGEX \"/${PROJECT_NAME}/(msg/[^/]*|__init__.py)$\")
  file(REMOVE none \${old})")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
# So that the installed copy finds what scripts/install has put into the clone.
file(WRITE ${PROJECT_BINARY_DIR}/source_folder.txt ${PROJECT_SOURCE_DIR})
install(FILES ${PROJECT_BINARY_DIR}/source_folder.txt DESTINATION ${package_dir})
install(DIRECTORY msg/ DESTINATION ${package_dir}/definitions)

install(PROGRAMS scripts/clc scripts/lane_detector DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/clc DESTINATION bin)
install(DIRECTORY config examples launch DESTINATION share/${PROJECT_NAME})

find_package(ament_cmake_pytest QUIET)  # the Kilted wheels come without it
if(BUILD_TESTING AND ament_cmake_pytest_FOUND)
  ament_add_pytest_test(pytest test TIMEOUT 3600 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
