cmake_minimum_required(VERSION 3.16)
project(deserver_c VERSION 0.3.0 LANGUAGES C)

find_package(Threads REQUIRED)
find_package(CURL REQUIRED)
find_path(JANSSON_INCLUDE_DIR jansson.h)
find_library(JANSSON_LIBRARY jansson)
if(NOT JANSSON_INCLUDE_DIR OR NOT JANSSON_LIBRARY)
  message(FATAL_ERROR "Jansson was not found. Install it, or add its folder to CMAKE_PREFIX_PATH.")
endif()

add_library(deserver_c STATIC
  src/candidate.c src/errors.c src/http.c src/json.c src/leases.c src/problem.c src/results.c
  src/session.c src/spec.c)
add_library(deserver::c ALIAS deserver_c)
set_target_properties(deserver_c PROPERTIES POSITION_INDEPENDENT_CODE ON C_STANDARD 11)
target_compile_definitions(deserver_c PRIVATE _POSIX_C_SOURCE=200809L)
target_include_directories(deserver_c PUBLIC include PRIVATE "${JANSSON_INCLUDE_DIR}")
target_link_libraries(deserver_c PRIVATE CURL::libcurl "${JANSSON_LIBRARY}" Threads::Threads)
