find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(hwy REQUIRED)
find_package(spdlog REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Snappy REQUIRED GLOBAL)
find_path(PROTOZERO_DIR protozero/pbf_reader.hpp REQUIRED)
pkg_check_modules(DEFLATE REQUIRED IMPORTED_TARGET GLOBAL libdeflate)
pkg_check_modules(HTTP REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd gnutls)
pkg_check_modules(PROMETHEUS REQUIRED IMPORTED_TARGET GLOBAL prometheus-cpp-core)
pkg_check_modules(BLAS REQUIRED IMPORTED_TARGET GLOBAL openblas lapacke)
find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)

# Each library may use only those above it in this file.

add_library(sketchd_base STATIC
  base/clock.cc base/commit_future.cc base/machine.cc base/memory_budget.cc base/state.cc
  base/strand.cc base/thread_pool.cc)
target_link_libraries(sketchd_base PUBLIC absl::status absl::statusor absl::strings
                                          absl::str_format Threads::Threads)

# It is on its own because it includes itself. Sanitizers would keep its tiles out of the
# registers and make the tests many times slower, so its own test watches its bounds.
add_library(sketchd_kernels STATIC linalg/kernels.cc)
set_target_properties(sketchd_kernels PROPERTIES UNITY_BUILD OFF)
target_link_libraries(sketchd_kernels PUBLIC hwy::hwy)
target_compile_options(sketchd_kernels PRIVATE -O2 -fno-sanitize=all)
# The tiles need vectors whose size is known when they are compiled, so not SVE.
target_compile_definitions(sketchd_kernels PUBLIC
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")

add_library(sketchd_linalg STATIC
  linalg/blas.cc linalg/block.cc linalg/directions.cc linalg/eigensolver.cc
  linalg/gram.cc linalg/loops.cc linalg/matrix.cc linalg/products.cc linalg/tiles.cc)
target_link_libraries(sketchd_linalg PUBLIC sketchd_base sketchd_kernels Eigen3::Eigen
                                            PkgConfig::BLAS)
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

add_library(sketchd_learn STATIC
  learn/block_builder.cc learn/column_moments.cc learn/learner.cc learn/online_learner.cc
  learn/survey.cc)
target_link_libraries(sketchd_learn PUBLIC sketchd_model)

add_library(sketchd_alert STATIC
  alert/alerter.cc alert/baselines.cc alert/calibration.cc alert/column_detectors.cc
  alert/decision.cc alert/detectors.cc alert/evidence.cc alert/excursion.cc alert/excursions.cc
  alert/explanation.cc alert/frozen_judge.cc alert/incidents.cc alert/job_detector.cc
  alert/monitor.cc alert/muting.cc alert/recent_rows.cc alert/recurring_jobs.cc
  alert/relation_detectors.cc alert/repeats.cc alert/residual_model.cc alert/row_clock.cc
  alert/row_scorer.cc alert/running_calibration.cc alert/score_digest.cc alert/score_history.cc
  alert/season.cc alert/season_table.cc alert/sequence_judge.cc alert/shift_detector.cc
  alert/subspace.cc alert/warm_start.cc)
target_link_libraries(sketchd_alert PUBLIC sketchd_learn)
target_compile_options(sketchd_alert PRIVATE -fopenmp-simd -fno-trapping-math -fno-math-errno
                                             -ffp-contract=off)

add_library(sketchd_schema STATIC
  schema/column_map.cc schema/column_names.cc schema/counter_rates.cc schema/rows_decoder.cc
  schema/sample_batch.cc schema/stream_columns.cc)
target_link_libraries(sketchd_schema PUBLIC sketchd_linalg sketchd_proto)

add_library(sketchd_scrape STATIC
  scrape/learnt_times.cc scrape/overflows.cc scrape/replica_choice.cc scrape/row_plan.cc
  scrape/sample_checks.cc scrape/scrape_assembler.cc scrape/series_table.cc)
target_link_libraries(sketchd_scrape PUBLIC sketchd_schema absl::flat_hash_map PRIVATE ZLIB::ZLIB)

add_library(sketchd_store STATIC
  store/data_folder.cc store/database.cc store/read_ahead.cc store/store.cc store/tables.cc)
target_link_libraries(sketchd_store PUBLIC sketchd_base spdlog::spdlog PkgConfig::DEFLATE
                                    PRIVATE SQLite::SQLite3)

add_library(sketchd_journal STATIC
  journal/export_format.cc journal/journal.cc journal/parsing.cc journal/series_numbers.cc)
target_link_libraries(sketchd_journal PUBLIC sketchd_schema sketchd_store absl::flat_hash_map)

add_library(sketchd_stream STATIC
  stream/admission.cc stream/alert_messages.cc stream/alert_settings.cc stream/config.cc
  stream/evidence_messages.cc stream/fences.cc stream/frozen_models.cc stream/merge_rules.cc
  stream/model_info.cc stream/producers.cc stream/provenance.cc stream/published_model.cc
  stream/registry.cc stream/saved_parts.cc stream/score_session.cc stream/stream.cc
  stream/stream_memory.cc stream/stream_state.cc stream/stream_view.cc stream/subscription.cc
  stream/warm_start_columns.cc)
target_link_libraries(sketchd_stream PUBLIC sketchd_alert sketchd_journal sketchd_scrape
                                     PRIVATE PkgConfig::RE2 ZLIB::ZLIB)

add_library(sketchd_fleet STATIC
  fleet/peers.cc fleet/profiles.cc fleet/siblings.cc fleet/timeline.cc)
target_link_libraries(sketchd_fleet PUBLIC sketchd_stream)

add_library(sketchd_telemetry STATIC telemetry/request_stats.cc)
target_link_libraries(sketchd_telemetry PUBLIC sketchd_base PkgConfig::PROMETHEUS)

add_library(sketchd_access STATIC
  access/address.cc access/authenticator.cc access/memory_file.cc access/secrets.cc)
target_link_libraries(sketchd_access PUBLIC sketchd_base PRIVATE OpenSSL::Crypto spdlog::spdlog)

add_library(sketchd_ingest STATIC
  ingest/expiry.cc ingest/forwarder.cc ingest/gzip.cc ingest/json_message.cc ingest/metric_types.cc
  ingest/otlp_decoder.cc ingest/otlp_http.cc ingest/otlp_labels.cc ingest/remote_write.cc
  ingest/sample_intake.cc ingest/sample_protocol.cc ingest/sample_sorter.cc ingest/series_namer.cc
  ingest/series_places.cc ingest/write_decoder.cc)
target_link_libraries(sketchd_ingest PUBLIC sketchd_access sketchd_fleet sketchd::client
                                            Snappy::snappy
                                     PRIVATE sketchd_otlp OpenSSL::Crypto PkgConfig::RE2 ZLIB::ZLIB)

add_library(sketchd_notify STATIC notify/alert_schedule.cc notify/alertmanager.cc)
target_link_libraries(sketchd_notify PUBLIC sketchd_stream PRIVATE sketchd_common absl::time)

add_library(sketchd_rpc STATIC
  rpc/call.cc rpc/call_steps.cc rpc/connect.cc rpc/handlers.cc rpc/health.cc rpc/server.cc
  rpc/shared_file.cc)
target_link_libraries(sketchd_rpc PUBLIC sketchd_ingest sketchd_telemetry
                                  PRIVATE sketchd_common sketchd_health ${GRPC_REFLECTION})

add_library(sketchd_http STATIC
  http/dashboard.cc http/fleet.cc http/http_server.cc http/metrics_page.cc http/routes.cc)
target_link_libraries(sketchd_http PUBLIC sketchd_ingest sketchd_notify sketchd_telemetry
                                   PRIVATE sketchd_common PkgConfig::HTTP PkgConfig::RE2)
target_compile_definitions(sketchd_http PRIVATE SKETCHD_VERSION="${PROJECT_VERSION}")
sketchd_embed(sketchd_http dashboard_assets.h
  http/web/dashboard.html http/web/dashboard.css http/web/dashboard.js http/web/fleet_view.js
  http/web/peers_view.js http/web/route.js http/web/stream_view.js http/web/timeline_view.js
  http/web/words.js)

add_executable(sketchd flags.cc main.cc)
target_link_libraries(sketchd PRIVATE sketchd_http sketchd_rpc sketchd_common)
target_compile_definitions(sketchd PRIVATE SKETCHD_VERSION="${PROJECT_VERSION}")
