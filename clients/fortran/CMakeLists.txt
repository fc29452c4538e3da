cmake_minimum_required(VERSION 3.16)
project(deserver_fortran VERSION 0.3.0 LANGUAGES C Fortran)

if(NOT TARGET deserver::c)
  add_subdirectory(../c c)
endif()

add_library(deserver_fortran STATIC
  src/bindings.f90 src/c_sessions.f90 src/c_specs.f90 src/candidates.f90 src/deserver.f90
  src/replies.f90 src/sessions.f90 src/specs.f90)
add_library(deserver::fortran ALIAS deserver_fortran)
set(modules "${CMAKE_CURRENT_BINARY_DIR}/modules")
set_target_properties(deserver_fortran PROPERTIES
  POSITION_INDEPENDENT_CODE ON Fortran_MODULE_DIRECTORY "${modules}")
target_include_directories(deserver_fortran PUBLIC "${modules}")
target_link_libraries(deserver_fortran PRIVATE deserver::c)
