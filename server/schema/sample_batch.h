#ifndef SKETCHD_SERVER_SCHEMA_SAMPLE_BATCH_H_
#define SKETCHD_SERVER_SCHEMA_SAMPLE_BATCH_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sketchd/v1/rows.pb.h"

namespace sketchd::server {

// Names that lie end to end in one buffer.
class NameList {
 public:
  void Add(std::string_view name) { ends_.push_back((text_ += name).size()); }

  size_t size() const { return ends_.size(); }
  bool empty() const { return ends_.empty(); }
  std::string_view operator[](size_t i) const {
    const size_t start = i == 0 ? 0 : ends_[i - 1];
    return {text_.data() + start, ends_[i] - start};
  }
  bool operator==(const NameList& other) const = default;

 private:
  std::string text_;
  std::vector<size_t> ends_;
};

// Samples, as in rows.proto. The message allocates each name by itself, which
// would be a fifth of all the work on a sample.
struct SampleBatch {
  static SampleBatch From(const v1::Samples& message);
  v1::Samples ToMessage() const;
  v1::Samples ToMessageWithoutNames() const;

  // The name of a sample's series.
  std::string_view NameAt(size_t sample) const {
    return series[series_of[sample]];
  }
  bool operator==(const SampleBatch& other) const = default;

  // For each series.
  NameList series;
  std::vector<bool> counters;
  std::vector<bool> declared;
  std::vector<int64_t> delta_nanos;
  // For each sample.
  std::vector<uint32_t> series_of;
  std::vector<int64_t> unix_nanos;
  std::vector<double> values;

  std::string replica;
  int64_t step_nanos = 0;
  std::optional<int64_t> complete_through_unix_nanos;
};

// The samples that a request has for one stream.
struct StreamSamples {
  std::string name;
  SampleBatch samples;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCHEMA_SAMPLE_BATCH_H_
