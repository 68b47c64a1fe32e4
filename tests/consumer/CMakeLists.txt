# An outside project. It takes the client from the git repository SKETCHD_GIT if
# that is set, and otherwise from where it is installed.
cmake_minimum_required(VERSION 3.24)
project(consumer LANGUAGES CXX)

if(SKETCHD_GIT)
  include(FetchContent)
  FetchContent_Declare(sketchd GIT_REPOSITORY ${SKETCHD_GIT} GIT_TAG main)
  FetchContent_MakeAvailable(sketchd)
else()
  find_package(sketchd 0.1 REQUIRED)
endif()

add_executable(push_and_score push_and_score.cc)
target_link_libraries(push_and_score PRIVATE sketchd::client)
