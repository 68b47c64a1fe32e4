// Remote write, from its body to rows.

#include <snappy.h>

#include "server/ingest/write_decoder.h"
#include "server/stream/registry.h"
#include "tests/fuzz/harness.h"

namespace sketchd::server {
namespace {

void Deliver(const v1::WriteSamplesRequest& request) {
  Require(CheckStreamName(request.name()).ok(), "labels give a valid name");
  Require(v1::Samples().ParseFromString(request.samples().SerializeAsString()),
          "the log can be read back");
  const auto state = StreamState::Create({}, 1, FuzzMemory()).value();
  v1::GatheringRules rules;
  rules.set_max_series(4);
  rules.set_retire_after_rows(2);
  rules.set_settled_before(1);
  rules.set_abandoned_before(1);
  v1::SampleCounts counts;
  if (!state->WriteSamples(request.samples(), rules, {}, counts).ok()) return;
  const uint64_t rows = state->View().summary.rows();
  if (rows > 200) return;  // Beyond that it forgets their times.
  Require(Imported(Exported(state->Save().value())).ok(),
          "whatever was accepted can be stored and loaded");
  if (counts.over_column_limit() > 0)
    return;  // A retirement may have made room since.
  state->WriteSamples(request.samples(), rules, {}, counts).IgnoreError();
  Require(counts.accepted() == 0,
          "samples that come again are not taken again");
}

// Few mutations of a compressed body get past snappy, so it is tried both ways.
void Fuzz(const std::string& bytes) {
  static const SeriesNamer kNamer = SeriesNamer::Make({}).value();
  std::string compressed;
  snappy::Compress(bytes.data(), bytes.size(), &compressed);
  for (const std::string& body : {bytes, compressed}) {
    const auto decoded = DecodeWrite(body, kNamer, 1, FuzzMemory().budget());
    if (decoded.ok() && !decoded->streams.empty())
      Deliver(decoded->streams.back());
  }
}

}  // namespace

}  // namespace sketchd::server

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  sketchd::server::Fuzz({data, data + size});
  return 0;
}
