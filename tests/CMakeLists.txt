find_package(GTest REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

# Tests spend their time in the product, so they are built for compile speed.
add_compile_options(-O1)

function(sketchd_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${test_SOURCES})
  target_link_libraries(${name} PRIVATE ${test_LIBRARIES} GTest::gmock GTest::gtest_main)
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES TIMEOUT 900)
endfunction()

add_library(sketchd_test_support STATIC server/support.cc)
target_link_libraries(sketchd_test_support PUBLIC sketchd_stream GTest::gmock)

sketchd_test(sketch_test LIBRARIES sketchd_test_support SOURCES
  server/sketch/every_sketch_test.cc server/sketch/frequent_directions_test.cc
  server/sketch/guarantees_test.cc server/sketch/random_projectors_test.cc
  server/sketch/truncation_test.cc)
sketchd_test(stream_test LIBRARIES sketchd_test_support SOURCES
  server/base/machine_test.cc server/detect/alerts_test.cc
  server/detect/calibration_test.cc server/detect/online_scorer_test.cc
  server/detect/preprocessing_test.cc server/model/model_test.cc
  server/store/export_format_test.cc server/stream/columns_test.cc
  server/stream/refusals_test.cc)
sketchd_test(store_test LIBRARIES sketchd_test_support SOURCES server/store/damage_test.cc)
sketchd_test(concurrency_test LIBRARIES sketchd_test_support SOURCES server/concurrency_test.cc)
sketchd_test(client_test LIBRARIES sketchd::client Eigen3::Eigen SOURCES client/client_test.cc)
target_compile_definitions(client_test PRIVATE SKETCHD_BINARY="$<TARGET_FILE:sketchd>")
add_dependencies(client_test sketchd)

add_custom_target(benchmarks DEPENDS sketchd sketchctl faulty_disk)
function(sketchd_benchmark name library)
  add_executable(${name} bench/${name}.cc)
  target_link_libraries(${name} PRIVATE ${library} sketchd_proto)
  add_dependencies(benchmarks ${name})
endfunction()

sketchd_benchmark(decode_loop sketchd_remote_write)
sketchd_benchmark(idle_server sketchd_proto)
sketchd_benchmark(in_process sketchd_stream)
sketchd_benchmark(product_rate sketchd_sketch)
sketchd_benchmark(rpc_load sketchd::client)
sketchd_benchmark(soak_load sketchd::client)

add_subdirectory(compatibility)
add_subdirectory(fuzz)

# It is loaded ahead of any sanitizer's runtime, so it cannot use one.
add_library(faulty_disk MODULE e2e/faulty_disk.cc)
set_target_properties(faulty_disk PROPERTIES COMPILE_OPTIONS "-Wall;-Wextra" LINK_OPTIONS ""
                      LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

# Debian's Python modules are for Debian's interpreter.
foreach(name access alerts cli cluster compatibility crashes dashboard durability http input_files kubernetes
             large_inputs limits packages prometheus public_data python_client remote_write)
  add_test(NAME e2e_${name} COMMAND /usr/bin/python3 -B -m pytest e2e/test_${name}.py
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(e2e_${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
    "SKETCHD_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};SKETCHD_SANITIZE=${SKETCHD_SANITIZE}")
endforeach()
