find_package(GTest REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

# Tests spend their time in the product, so they are built for compile speed.
add_compile_options(-O1)

# These measure accuracy over very many rows, with code that other tests also run.
if(SKETCHD_SANITIZE)
  set(filter --gtest_filter=-*OverTwoMillionRows:OperatorNormError.*:AverageCaseBound.*)
endif()

# Each test's labels are the folders whose changes .ci/quick runs it for.
function(sketchd_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "SOURCES;LIBRARIES;LABELS")
  add_executable(${name} ${test_SOURCES})
  target_link_libraries(${name} PRIVATE ${test_LIBRARIES} GTest::gmock GTest::gtest_main)
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1 ${filter})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 COST 60 LABELS "${test_LABELS}")
endfunction()

add_library(sketchd_test_support STATIC server/support.cc)
target_link_libraries(sketchd_test_support PUBLIC sketchd_stream GTest::gmock)

sketchd_test(kernels_test LIBRARIES sketchd_linalg SOURCES server/linalg/kernels_test.cc
             LABELS server/linalg tests/server/linalg)
sketchd_test(sketch_test LIBRARIES sketchd_test_support SOURCES
  server/sketch/every_sketch_test.cc server/sketch/frequent_directions_test.cc
  server/sketch/guarantees_test.cc server/sketch/random_projectors_test.cc
  server/sketch/truncation_test.cc
  LABELS server/linalg server/sketch server/model tests/server/sketch)
sketchd_test(stream_test LIBRARIES sketchd_test_support SOURCES
  server/alert/alerts_test.cc server/alert/calibration_test.cc server/alert/column_loops_test.cc
  server/alert/incidents_test.cc server/alert/monitor_test.cc server/alert/residual_model_test.cc
  server/base/machine_test.cc server/journal/export_format_test.cc
  server/journal/series_numbers_test.cc
  server/learn/online_learner_test.cc server/learn/preprocessing_test.cc server/model/model_test.cc
  server/schema/columns_test.cc server/stream/parts_test.cc server/stream/refusals_test.cc
  LABELS server tests/server)
target_compile_options(stream_test PRIVATE -fopenmp-simd)
sketchd_test(store_test LIBRARIES sketchd_test_support
             SOURCES server/store/damage_test.cc server/store/tables_test.cc
             LABELS server/journal server/store server/stream tests/server/store)
sketchd_test(concurrency_test LIBRARIES sketchd_test_support SOURCES server/concurrency_test.cc
             LABELS server tests/server)
sketchd_test(waiting_test LIBRARIES sketchd_test_support sketchd_notify sketchd_rpc
             SOURCES server/ingest/waiting_test.cc server/notify/alert_schedule_test.cc
                     server/rpc/idle_calls_test.cc
             LABELS server/ingest server/notify server/rpc server/scrape server/stream tests/server)
sketchd_test(client_test LIBRARIES sketchd::client Eigen3::Eigen SOURCES client/client_test.cc
             LABELS client/common client/include client/src proto server/rpc tests/client)
target_compile_definitions(client_test PRIVATE SKETCHD_BINARY="$<TARGET_FILE:sketchd>")
add_dependencies(client_test sketchd)

add_custom_target(benchmarks DEPENDS sketchd sketchctl faulty_disk)
function(sketchd_benchmark name library)
  add_executable(${name} bench/${name}.cc)
  target_link_libraries(${name} PRIVATE ${library} sketchd_proto)
  add_dependencies(benchmarks ${name})
endfunction()

sketchd_benchmark(decode_loop sketchd_ingest)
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
# The slowest start first, so that the run does not end on one of them.
function(sketchd_pytest name path seconds)
  add_test(NAME ${name} COMMAND /usr/bin/python3 -B -m pytest ${path}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  # NumPy's idle threads would spin, on cores that other tests need.
  set(environment SKETCHD_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY} SKETCHD_SANITIZE=${SKETCHD_SANITIZE}
                  OPENBLAS_NUM_THREADS=1)
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 COST ${seconds} LABELS "tests/${path};${ARGN}"
                       ENVIRONMENT "${environment}")
endfunction()
function(sketchd_e2e name seconds)
  sketchd_pytest(e2e_${name} e2e/test_${name}.py ${seconds} ${ARGN})
endfunction()

sketchd_pytest(layout test_layout.py 1 client proto server)
sketchd_e2e(access 60 server/access)
sketchd_e2e(alertmanager 15 server/notify)
sketchd_e2e(alerts 30 server/alert)
sketchd_e2e(backfill 15 client/history client/cli/backfill_command.cc server/scrape)
sketchd_e2e(cli 35 client/cli server/flags.cc server/main.cc)
sketchd_e2e(cluster 55 deploy/haproxy)
sketchd_e2e(compatibility 3 client proto server tests/compatibility tests/support)
sketchd_e2e(connect 10 server/http server/rpc docs/http.md)
sketchd_e2e(crashes 30 server/journal server/store)
sketchd_e2e(dashboard 20 client/cli/web client/common/web server/http)
sketchd_e2e(durability 40 server/journal server/store server/stream tests/formats)
sketchd_e2e(evidence 20 server/alert server/stream)
sketchd_e2e(faults 10 server/alert)
sketchd_e2e(fleets 125 server/scrape)
sketchd_e2e(http 10 server/http server/telemetry)
sketchd_e2e(input_files 25 client/input)
sketchd_e2e(kubernetes 5 deploy/kubernetes)
sketchd_e2e(large_inputs 50)
sketchd_e2e(limits 100)
sketchd_e2e(memory 15 server/base server/stream)
sketchd_e2e(move 15 client/cli server/stream)
sketchd_e2e(otlp 20 proto/otlp server/ingest)
sketchd_e2e(packages 40 deploy/debian deploy/systemd deploy/CMakeLists.txt tests/consumer)
sketchd_e2e(prometheus 45 deploy/prometheus)
sketchd_e2e(public_data 80 server/alert)
sketchd_e2e(python_client 7 proto server/rpc server/schema)
sketchd_e2e(python_package 20 client/python proto)
sketchd_e2e(python_package_install 15 client/python proto docs/api.md docs/python.md)
sketchd_e2e(real_senders 80)
sketchd_e2e(remote_write 55 server/ingest server/scrape)
sketchd_e2e(restart 20 server/journal server/rpc server/stream)
sketchd_e2e(scan_in_place 12 client/cli client/input server/rpc)
sketchd_e2e(senders 45 server/ingest server/scrape)
sketchd_e2e(siblings 40 server/alert server/fleet)
sketchd_e2e(stalls 40)
sketchd_e2e(standardizing 10 server/learn)
sketchd_e2e(timeline 5 client/cli client/common server/fleet)
sketchd_e2e(tool_files 40 client/input)
sketchd_e2e(update 15 client/cli server/alert server/stream)
