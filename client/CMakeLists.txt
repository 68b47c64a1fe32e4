add_library(sketchd_client STATIC
  src/client.cc src/connection.cc src/exchange.cc src/ingest_exchange.cc
  src/local_model.cc src/rows.cc)
add_library(sketchd::client ALIAS sketchd_client)
target_include_directories(sketchd_client PUBLIC include)
target_compile_features(sketchd_client PUBLIC cxx_std_20)
target_link_libraries(sketchd_client PUBLIC sketchd_proto PRIVATE absl::str_format)

if(NOT SKETCHD_BUILD_SERVER)
  return()
endif()

find_package(CLI11 REQUIRED)
find_package(FastFloat REQUIRED)
find_package(ZLIB REQUIRED)

add_library(sketchd_input STATIC
  input/byte_reader.cc input/cells.cc input/counter_search.cc input/csv_columns.cc
  input/csv_layout.cc input/csv_reader.cc input/input_file.cc input/libsvm_reader.cc
  input/line_reader.cc input/long_form.cc input/npy_reader.cc input/table_reader.cc)
target_link_libraries(sketchd_input PUBLIC absl::status absl::statusor absl::strings
                      absl::str_format absl::time PRIVATE FastFloat::fast_float ZLIB::ZLIB)

# The report's files become strings named after them, such as k_page_html.
find_path(DYGRAPHS_DIR dygraph.min.js PATHS /usr/share/javascript/dygraphs REQUIRED)
set(assets "#pragma once\n")
foreach(path cli/report/page.html cli/report/page.css cli/report/chart.js
             ${DYGRAPHS_DIR}/dygraph.min.js ${DYGRAPHS_DIR}/dygraph.css)
  file(READ ${path} text)
  cmake_path(GET path FILENAME name)
  string(MAKE_C_IDENTIFIER k_${name} name)
  string(APPEND assets "inline constexpr char ${name}[] = R\"asset(${text})asset\";\n")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
endforeach()
file(CONFIGURE OUTPUT assets/report_assets.h CONTENT "@assets@" @ONLY)

add_executable(sketchctl
  cli/arguments.cc cli/backup_commands.cc cli/client_options.cc cli/column_plan.cc
  cli/console.cc cli/csv_output.cc cli/descriptions.cc
  cli/findings.cc cli/interrupt.cc cli/json.cc cli/main.cc cli/private_server.cc
  cli/report.cc cli/row_commands.cc cli/row_job.cc cli/spelling.cc cli/stream_commands.cc
  cli/summary_output.cc cli/table_feed.cc cli/text_table.cc cli/transfer_commands.cc
  cli/whole_file.cc)
target_include_directories(sketchctl SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/assets)
target_link_libraries(sketchctl PRIVATE sketchd::client sketchd_input CLI11::CLI11)
target_compile_definitions(sketchctl PRIVATE SKETCHD_VERSION="${PROJECT_VERSION}")

add_executable(push_and_score examples/push_and_score.cc)
target_link_libraries(push_and_score PRIVATE sketchd::client)

add_executable(generate_fleet examples/generate_fleet.cc)
