add_library(sketchd_client STATIC
  src/client.cc src/connection.cc src/exchange.cc src/ingest_exchange.cc
  src/local_model.cc src/rows.cc
  src/rows_encoder.cc)
add_library(sketchd::client ALIAS sketchd_client)
set_target_properties(sketchd_client PROPERTIES EXPORT_NAME client POSITION_INDEPENDENT_CODE ON)
target_include_directories(sketchd_client
                           PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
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

include(web/embed.cmake)

add_executable(sketchctl
  cli/arguments.cc cli/backup_commands.cc cli/client_options.cc cli/column_plan.cc
  cli/console.cc cli/csv_output.cc cli/descriptions.cc cli/findings.cc cli/flag_kinds.cc
  cli/interrupt.cc cli/main.cc cli/model_flags.cc cli/move_command.cc cli/private_server.cc
  cli/report.cc cli/row_commands.cc cli/row_job.cc cli/slot_map.cc cli/safe_text.cc
  cli/stream_commands.cc cli/summary_output.cc cli/table_feed.cc cli/text_table.cc
  cli/transfer_commands.cc cli/whole_file.cc)
sketchd_embed(sketchctl report_assets.h report.html report.js)
target_link_libraries(sketchctl PRIVATE sketchd::client sketchd_input sketchd_json CLI11::CLI11
                                        ZLIB::ZLIB)
target_compile_definitions(sketchctl PRIVATE SKETCHD_VERSION="${PROJECT_VERSION}")

add_executable(push_and_score examples/push_and_score.cc)
target_link_libraries(push_and_score PRIVATE sketchd::client)

add_executable(generate_fleet examples/generate_fleet.cc)

add_executable(live_fleet examples/live_fleet.cc)
target_link_libraries(live_fleet PRIVATE sketchd::client)
