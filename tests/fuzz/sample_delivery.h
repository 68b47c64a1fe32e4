// What the fuzz targets of the sample protocols do with what they decode.

#ifndef SKETCHD_TESTS_FUZZ_SAMPLE_DELIVERY_H_
#define SKETCHD_TESTS_FUZZ_SAMPLE_DELIVERY_H_

#include "server/stream/registry.h"
#include "tests/fuzz/harness.h"

namespace sketchd::server {

inline void Deliver(const StreamSamples& request) {
  Require(CheckStreamName(request.name).ok(), "labels give a valid name");
  Require(v1::Samples().ParseFromString(
              request.samples.ToMessage().SerializeAsString()),
          "the log can be read back");
  const auto state = StreamState::Create({}, 1, FuzzMemory()).value();
  v1::GatheringRules rules;
  rules.set_max_series(4);
  rules.set_retire_after_rows(2);
  rules.set_align_times(true);
  rules.set_replace_series(true);
  rules.set_settled_before(1);
  rules.set_abandoned_before(1);
  v1::SampleCounts counts;
  if (!state->WriteSamples(request.samples, rules, {}, counts).ok()) return;
  const uint64_t rows = state->View().summary.rows();
  if (rows > 200) return;  // Beyond that it forgets their times.
  Require(Imported(Exported(state->Save().value())).ok(),
          "whatever was accepted can be stored and loaded");
  // Nothing is remembered of a series that has retired.
  rules.set_retire_after_rows(1'000);
  rules.set_replace_series(false);
  const auto lasting = StreamState::Create({}, 1, FuzzMemory()).value();
  for (int i = 0; i < 2; ++i) {
    if (!lasting->WriteSamples(request.samples, rules, {}, counts).ok()) return;
  }
  Require(counts.accepted() == 0,
          "samples that come again are not taken again");
}

}  // namespace sketchd::server

#endif  // SKETCHD_TESTS_FUZZ_SAMPLE_DELIVERY_H_
