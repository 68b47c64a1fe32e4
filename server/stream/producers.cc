#include "server/stream/producers.h"

#include "absl/strings/str_cat.h"
#include "client/common/text.h"
#include "server/base/limits.h"

namespace sketchd::server {
namespace {

constexpr char kLostBatches[] =
    "; it has been restored from an older backup, or replaced";

}  // namespace

Producers::Known::const_iterator Producers::StalestTemporary() const {
  auto stalest = known_.end();
  for (auto at = known_.begin(); at != known_.end(); ++at) {
    const std::optional<int64_t>& seen = at->second.unix_seconds;
    if (seen &&
        (stalest == known_.end() || seen < stalest->second.unix_seconds))
      stalest = at;
  }
  return stalest;
}

absl::StatusOr<bool> Producers::IsRepeat(
    const v1::IngestRequest& request) const {
  const std::string& producer = request.producer_id();
  const uint64_t sequence = request.sequence();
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
  const auto found = known_.find(producer);
  const bool known = found != known_.end();
  if (!known && known_.size() >= kMaxProducers &&
      StalestTemporary() == known_.end()) {
    return absl::ResourceExhaustedError(
        absl::StrCat("it has reached the limit of ", Grouped(kMaxProducers),
                     " producers; reuse an id"));
  }
  if (!known && request.temporary_producer()) {
    // A recent producer is forgotten only to make room.
    if (!request.resumes_producer() || known_.size() >= kMaxProducers)
      return false;
    return absl::FailedPreconditionError(absl::StrCat(
        "it no longer has the batches that it acknowledged to this sender",
        kLostBatches));
  }
  const uint64_t last = known ? found->second.sequence : 0;
  if (sequence - 1 > last) {
    return absl::FailedPreconditionError(
        absl::StrCat("producer ", Quoted(producer), " sent batch ", sequence,
                     ", but batch ", last + 1, " comes next",
                     request.temporary_producer() ? kLostBatches : ""));
  }
  return sequence <= last;
}

void Producers::Record(const v1::IngestRequest& request, int64_t unix_seconds) {
  if (request.producer_id().empty()) return;
  if (!known_.contains(request.producer_id())) {
    std::erase_if(known_, [&](const auto& producer) {
      return producer.second.unix_seconds.value_or(unix_seconds) <
             unix_seconds - kTemporarySeconds;
    });
    if (known_.size() >= kMaxProducers) known_.erase(StalestTemporary());
  }
  Last& last = known_[request.producer_id()] = {request.sequence()};
  if (request.temporary_producer()) last.unix_seconds = unix_seconds;
}

void Producers::Save(v1::StateHeader& header) const {
  for (const auto& [id, last] : known_) {
    v1::Producer& saved = *header.add_producers();
    saved.set_id(id);
    saved.set_sequence(last.sequence);
    if (last.unix_seconds) saved.set_unix_seconds(*last.unix_seconds);
  }
}

void Producers::Load(const v1::StateHeader& header) {
  for (const v1::Producer& saved : header.producers()) {
    Last& last = known_[saved.id()] = {saved.sequence()};
    if (saved.has_unix_seconds()) last.unix_seconds = saved.unix_seconds();
  }
}

}  // namespace sketchd::server
