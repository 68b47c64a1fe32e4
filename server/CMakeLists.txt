find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(spdlog REQUIRED)
find_package(CLI11 REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Snappy REQUIRED GLOBAL)
find_path(PROTOZERO_DIR protozero/pbf_reader.hpp REQUIRED)
pkg_check_modules(DEFLATE REQUIRED IMPORTED_TARGET GLOBAL libdeflate)
pkg_check_modules(HTTP REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd gnutls re2)
pkg_check_modules(PROMETHEUS REQUIRED IMPORTED_TARGET GLOBAL prometheus-cpp-core)
pkg_check_modules(BLAS REQUIRED IMPORTED_TARGET GLOBAL openblas lapacke)
find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)

# Each library may use only those above it in this file.

add_library(sketchd_base STATIC
  base/machine.cc base/memory_budget.cc base/receipt.cc base/state.cc base/strand.cc
  base/thread_pool.cc)
target_link_libraries(sketchd_base PUBLIC absl::status absl::statusor absl::strings
                                          absl::str_format Threads::Threads)

add_library(sketchd_linalg STATIC
  linalg/blas.cc linalg/block.cc linalg/directions.cc linalg/eigensolver.cc
  linalg/gram.cc linalg/loops.cc linalg/matrix.cc linalg/products.cc linalg/tiles.cc)
target_link_libraries(sketchd_linalg PUBLIC sketchd_base Eigen3::Eigen PkgConfig::BLAS)
target_compile_definitions(sketchd_linalg PUBLIC EIGEN_USE_BLAS)
target_compile_options(sketchd_linalg PRIVATE -fopenmp-simd -fno-trapping-math)

add_library(sketchd_sketch STATIC
  sketch/basis.cc sketch/column_projection.cc sketch/column_sample.cc
  sketch/exact_covariance.cc sketch/factory.cc sketch/frequent_directions.cc
  sketch/projector.cc sketch/random_projectors.cc sketch/reservoirs.cc
  sketch/row_projection.cc sketch/row_sample.cc sketch/spec.cc sketch/stack_basis.cc
  sketch/truncation.cc)
target_link_libraries(sketchd_sketch PUBLIC sketchd_linalg)
# Random matrices must come out the same with and without fused multiply-adds.
target_compile_options(sketchd_sketch PRIVATE -ffp-contract=off)

add_library(sketchd_model STATIC model/diagnostics.cc model/facts.cc model/model.cc
                                 model/row_analysis.cc)
target_link_libraries(sketchd_model PUBLIC sketchd_sketch)

add_library(sketchd_detect STATIC
  detect/block_builder.cc detect/calibration.cc detect/column_moments.cc
  detect/counter_rates.cc detect/learner.cc detect/monitor.cc detect/online_scorer.cc
  detect/running_calibration.cc detect/score_digest.cc detect/survey.cc detect/verdict.cc)
target_link_libraries(sketchd_detect PUBLIC sketchd_model)

add_library(sketchd_store STATIC
  store/data_folder.cc store/database.cc store/export_format.cc store/parsed_size.cc
  store/store.cc store/tables.cc)
target_link_libraries(sketchd_store PUBLIC sketchd_base sketchd_proto spdlog::spdlog
                                    PRIVATE PkgConfig::DEFLATE SQLite::SQLite3)

add_library(sketchd_stream STATIC
  stream/column_map.cc stream/column_names.cc stream/config.cc stream/fences.cc
  stream/gatherer.cc stream/incident_log.cc stream/journal.cc stream/merge_rules.cc
  stream/model_info.cc stream/producers.cc
  stream/published_model.cc stream/registry.cc stream/rows_decoder.cc stream/sample_intake.cc
  stream/score_history.cc stream/stream.cc stream/stream_state.cc
  stream/stream_state_gathering.cc stream/stream_state_saving.cc stream/subscription.cc)
target_link_libraries(sketchd_stream PUBLIC sketchd_detect sketchd_store absl::flat_hash_map
                                     PRIVATE ZLIB::ZLIB)

add_library(sketchd_telemetry STATIC telemetry/request_stats.cc)
target_link_libraries(sketchd_telemetry PUBLIC sketchd_base PkgConfig::PROMETHEUS)

add_library(sketchd_access STATIC
  access/address.cc access/gate.cc access/memory_file.cc access/secrets.cc)
target_link_libraries(sketchd_access PUBLIC sketchd_base PRIVATE OpenSSL::Crypto spdlog::spdlog)

add_library(sketchd_rpc STATIC rpc/call.cc rpc/handlers.cc rpc/health.cc rpc/server.cc)
target_link_libraries(sketchd_rpc PUBLIC sketchd_access sketchd_stream sketchd_telemetry
                                  PRIVATE sketchd_health ${GRPC_REFLECTION})

add_library(sketchd_remote_write STATIC
  http/remote_write.cc http/series_namer.cc http/write_decoder.cc)
target_link_libraries(sketchd_remote_write PUBLIC sketchd_access sketchd_stream Snappy::snappy
                                           PRIVATE OpenSSL::Crypto PkgConfig::HTTP)

add_library(sketchd_http STATIC
  http/dashboard.cc http/fleet.cc http/forwarder.cc http/http_server.cc http/metrics_page.cc
  http/routes.cc)
target_link_libraries(sketchd_http PUBLIC sketchd_remote_write sketchd_telemetry sketchd::client
                                   PRIVATE sketchd_json PkgConfig::HTTP)
target_compile_definitions(sketchd_http PRIVATE SKETCHD_VERSION="${PROJECT_VERSION}")
sketchd_embed(sketchd_http dashboard_assets.h dashboard.html dashboard.css dashboard.js
              fleet_view.js format.js stream_view.js)

add_executable(sketchd flags.cc main.cc)
target_link_libraries(sketchd PRIVATE sketchd_http sketchd_rpc CLI11::CLI11)
target_compile_definitions(sketchd PRIVATE SKETCHD_VERSION="${PROJECT_VERSION}")
