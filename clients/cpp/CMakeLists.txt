cmake_minimum_required(VERSION 3.16)
project(deserver_client VERSION 0.3.0 LANGUAGES CXX)

find_package(Threads REQUIRED)
# Newer protobuf releases ship a package file; older ones are found by CMake's own module.
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf REQUIRED)
endif()
find_package(gRPC CONFIG REQUIRED)

get_filename_component(proto_root "${CMAKE_CURRENT_SOURCE_DIR}/../../proto" ABSOLUTE)
set(proto "${proto_root}/deserver/v1/optimizer.proto")
set(generated "${CMAKE_CURRENT_BINARY_DIR}/generated")
set(stem "${generated}/deserver/v1/optimizer")
file(MAKE_DIRECTORY "${generated}")
add_custom_command(
  OUTPUT "${stem}.pb.cc" "${stem}.pb.h" "${stem}.grpc.pb.cc" "${stem}.grpc.pb.h"
  COMMAND protobuf::protoc "-I${proto_root}" "--cpp_out=${generated}" "--grpc_out=${generated}"
          "--plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>" "${proto}"
  DEPENDS "${proto}"
  VERBATIM)

add_library(deserver_client STATIC
  src/client.cc src/goals.cc src/leases.cc src/outcome.cc src/problem.cc src/revision.cc
  src/session.cc src/text.cc src/variables.cc
  "${stem}.pb.cc" "${stem}.grpc.pb.cc")
add_library(deserver::client ALIAS deserver_client)
set_target_properties(deserver_client PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_features(deserver_client PUBLIC cxx_std_17)
target_include_directories(deserver_client PUBLIC include)
target_include_directories(deserver_client SYSTEM PUBLIC "${generated}")
target_link_libraries(deserver_client PUBLIC gRPC::grpc++ protobuf::libprotobuf Threads::Threads)
