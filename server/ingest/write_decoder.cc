#include "server/ingest/write_decoder.h"

#include <snappy.h>

#include <memory>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "protozero/pbf_reader.hpp"

namespace sketchd::server {
namespace {

using protozero::pbf_reader;
using protozero::pbf_wire_type;
using protozero::tag_and_type;

// The fields of Prometheus's remote.proto and types.proto.
constexpr uint32_t kTimeSeries =
    tag_and_type(1, pbf_wire_type::length_delimited);
constexpr uint32_t kLabel = tag_and_type(1, pbf_wire_type::length_delimited);
constexpr uint32_t kSample = tag_and_type(2, pbf_wire_type::length_delimited);
constexpr uint32_t kHistogram =
    tag_and_type(4, pbf_wire_type::length_delimited);
constexpr uint32_t kLabelName =
    tag_and_type(1, pbf_wire_type::length_delimited);
constexpr uint32_t kLabelValue =
    tag_and_type(2, pbf_wire_type::length_delimited);
constexpr uint32_t kSampleValue = tag_and_type(1, pbf_wire_type::fixed64);
constexpr uint32_t kSampleTime = tag_and_type(2, pbf_wire_type::varint);

constexpr int64_t kNanosPerMilli = 1'000'000;
// Nanoseconds reach the year 2262.
constexpr int64_t kFurthestMillis = 9'000'000'000'000;
constexpr size_t kMaxLabels = 256;

Label ReadLabel(pbf_reader message) {
  Label label;
  while (message.next()) {
    const uint32_t field = message.tag_and_type();
    if (field != kLabelName && field != kLabelValue) {
      message.skip();
      continue;
    }
    const protozero::data_view text = message.get_view();
    std::string_view& target = field == kLabelName ? label.name : label.value;
    target = std::string_view(text.data(), text.size());
  }
  return label;
}

// It reads the bytes in place, since most are labels that need no copy.
class Decoder {
 public:
  Decoder(const SeriesNamer& namer, int64_t step_millis, DecodedWrite& out)
      : namer_(namer),
        step_millis_(step_millis),
        out_(out),
        bytes_(out.memory.bytes()) {}

  absl::Status ReadRequest(pbf_reader message) {
    while (message.next()) {
      if (message.tag_and_type() == kTimeSeries) {
        RETURN_IF_ERROR(ReadSeries(message.get_message()));
      } else {
        message.skip();
      }
    }
    return absl::OkStatus();
  }

 private:
  absl::Status ReadSeries(const pbf_reader& series) {
    labels_.clear();
    uint64_t samples = 0;
    for (pbf_reader message = series; message.next();) {
      const uint32_t field = message.tag_and_type();
      if (field == kLabel && labels_.size() <= kMaxLabels) {
        labels_.push_back(ReadLabel(message.get_message()));
        continue;
      }
      samples += field == kSample ? 1 : 0;
      out_.ignored += field == kHistogram ? 1 : 0;
      message.skip();
    }
    if (samples == 0) return absl::OkStatus();
    using enum SeriesNamer::Kind;
    const SeriesNamer::Kind kind = labels_.size() > kMaxLabels
                                       ? kInvalid
                                       : namer_.Name(labels_, stream_, column_);
    if (kind == kInvalid || kind == kIgnored) {
      (kind == kInvalid ? out_.invalid : out_.ignored) += samples;
      return absl::OkStatus();
    }
    const auto [place, added] =
        places_.try_emplace(stream_, out_.streams.size());
    RETURN_IF_ERROR(
        Reserve((added ? 2048 : 0) + 96 + column_.size() + 64 * samples));
    if (added) out_.streams.emplace_back().set_name(stream_);
    v1::Samples& batch = *out_.streams[place->second].mutable_samples();
    batch.add_series(column_);
    batch.add_counters(kind == kCounter);
    for (pbf_reader message = series; message.next();)
      message.tag_and_type() == kSample
          ? ReadSample(message.get_message(), batch)
          : message.skip();
    return absl::OkStatus();
  }

  void ReadSample(pbf_reader message, v1::Samples& batch) {
    double value = 0;
    int64_t millis = 0;
    while (message.next()) {
      if (message.tag_and_type() == kSampleValue) {
        value = message.get_double();
      } else if (message.tag_and_type() == kSampleTime) {
        millis = message.get_int64();
      } else {
        message.skip();
      }
    }
    if (millis < 0 || millis > kFurthestMillis) {
      ++out_.invalid;
      return;
    }
    batch.add_series_of(batch.series_size() - 1);
    batch.add_unix_nanos((millis - millis % step_millis_) * kNanosPerMilli);
    batch.add_values(value);
  }

  // Reserves ahead, to take the budget's lock less often.
  absl::Status Reserve(uint64_t more) {
    constexpr uint64_t kAhead = 256 << 10;
    bytes_ += more;
    return bytes_ <= out_.memory.bytes() ? absl::OkStatus()
                                         : out_.memory.Ensure(bytes_ + kAhead);
  }

  const SeriesNamer& namer_;
  const int64_t step_millis_;
  DecodedWrite& out_;
  uint64_t bytes_;
  absl::flat_hash_map<std::string, size_t> places_;
  std::vector<Label> labels_;
  std::string stream_;
  std::string column_;
};

}  // namespace

absl::StatusOr<DecodedWrite> DecodeWrite(std::string_view body,
                                         const SeriesNamer& namer,
                                         int64_t step_millis,
                                         MemoryBudget& memory) {
  const auto not_snappy = [] {
    return absl::InvalidArgumentError(
        "the body is not in snappy's block format");
  };
  size_t size = 0;
  if (!snappy::GetUncompressedLength(body.data(), body.size(), &size))
    return not_snappy();
  if (size > kMaxExpandedWriteBytes) {
    return absl::OutOfRangeError(absl::StrCat(
        "the body would expand to ", ByteSize(static_cast<double>(size)),
        ", and the limit is ", ByteSize(kMaxExpandedWriteBytes)));
  }
  DecodedWrite decoded{.memory = Reservation(memory)};
  RETURN_IF_ERROR(decoded.memory.Ensure(size));
  const auto bytes = std::make_unique_for_overwrite<char[]>(size);
  if (!snappy::RawUncompress(body.data(), body.size(), bytes.get()))
    return not_snappy();
  try {
    RETURN_IF_ERROR(
        Decoder(namer, step_millis, decoded).ReadRequest({bytes.get(), size}));
  } catch (const protozero::exception& error) {
    return absl::InvalidArgumentError(
        absl::StrCat("the body is not a remote write request: ", error.what()));
  }
  return decoded;
}

}  // namespace sketchd::server
