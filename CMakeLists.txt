cmake_minimum_required(VERSION 3.24)
project(sketchd VERSION 0.1.0 LANGUAGES C CXX)

option(SKETCHD_BUILD_SERVER "Build sketchd and sketchctl, not just the client library"
       ${PROJECT_IS_TOP_LEVEL})
option(SKETCHD_BUILD_TESTS "Build the tests and benchmarks" OFF)
option(SKETCHD_WERROR "Treat compiler warnings as errors" OFF)
set(SKETCHD_SANITIZE "" CACHE STRING "A value for -fsanitize, such as thread")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
  endif()
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  find_program(CCACHE ccache)
  if(CCACHE)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
  endif()
endif()

# Designated initializers leave fields at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wshadow -Wnon-virtual-dtor -Wold-style-cast
                    -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 raises these by mistake within std::string and Eigen.
  add_compile_options(-Wno-restrict -Wno-use-after-free)
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES Clang AND SKETCHD_SANITIZE)
  add_compile_options(-Wno-pass-failed)  # Instrumented loops are not vectorised.
endif()
if(SKETCHD_WERROR)
  add_compile_options(-Werror)
endif()
if(SKETCHD_SANITIZE)
  add_compile_options(-fsanitize=${SKETCHD_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1 -g1)
  # The checks' tables hold a great many pointers, which a position-independent program
  # relocates each time it starts.
  add_link_options(-fsanitize=${SKETCHD_SANITIZE} -no-pie)
endif()
include_directories(${PROJECT_SOURCE_DIR})

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(absl REQUIRED)

add_subdirectory(proto)
add_subdirectory(client)
if(SKETCHD_BUILD_SERVER)
  add_subdirectory(server)
endif()
if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(deploy)
endif()
if(SKETCHD_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
