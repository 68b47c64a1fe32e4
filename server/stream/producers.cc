#include "server/stream/producers.h"

#include "absl/strings/str_cat.h"
#include "proto/text.h"
#include "server/stream/limits.h"

namespace sketchd::server {

absl::StatusOr<bool> Producers::IsRepeat(const std::string& producer,
                                         uint64_t sequence) const {
  if (producer.empty() != (sequence == 0)) {
    return absl::InvalidArgumentError(
        "give both a producer id and a sequence number counted from 1, or "
        "neither");
  }
  if (producer.empty()) return false;
  if (producer.size() > kMaxNameBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("the producer id has ", producer.size(),
                     " bytes, and the limit is ", kMaxNameBytes));
  }
  const auto found = last_.find(producer);
  if (found == last_.end() && last_.size() >= kMaxProducers) {
    return absl::ResourceExhaustedError(
        absl::StrCat("it has reached the limit of ", Grouped(kMaxProducers),
                     " producers; reuse an id"));
  }
  const uint64_t last = found == last_.end() ? 0 : found->second;
  if (sequence - 1 > last) {
    return absl::FailedPreconditionError(
        absl::StrCat("producer ", Quoted(producer), " sent batch ", sequence,
                     ", but batch ", last + 1, " comes next"));
  }
  return sequence <= last;
}

void Producers::Record(const std::string& producer, uint64_t sequence) {
  if (!producer.empty()) last_[producer] = sequence;
}

void Producers::Save(v1::StateHeader& header) const {
  header.mutable_producers()->insert(last_.begin(), last_.end());
}

void Producers::Load(const v1::StateHeader& header) {
  for (const auto& entry : header.producers())
    last_[entry.first] = entry.second;
}

}  // namespace sketchd::server
