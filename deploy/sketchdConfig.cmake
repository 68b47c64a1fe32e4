# Gives find_package(sketchd) the target sketchd::client.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
find_dependency(absl)
find_dependency(Protobuf)
find_dependency(PkgConfig)
pkg_check_modules(GRPC REQUIRED QUIET IMPORTED_TARGET grpc++>=1.51)
include(${CMAKE_CURRENT_LIST_DIR}/sketchdTargets.cmake)
