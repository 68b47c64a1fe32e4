#include "server/ingest/sample_protocol.h"

#include "absl/strings/str_cat.h"
#include "client/common/text.h"
#include "client/common/wire.h"

namespace sketchd::server {
namespace {

// Senders repeat the whole request after a 503, and hold up all else until it
// gets through. So only temporary failures get one.
bool IsRetryable(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsCancelled(status) || absl::IsNotFound(status) ||
         IsOverloaded(status);
}

}  // namespace

HttpResponse SampleProtocol::Refusal(const absl::Status& status) {
  const int code = IsRetryable(status)                ? 503
                   : absl::IsInvalidArgument(status)  ? 400
                   : absl::IsUnauthenticated(status)  ? 401
                   : absl::IsPermissionDenied(status) ? 403
                                                      : 413;
  return HttpResponse::Text(code, status.message());
}

absl::StatusOr<SampleProtocol::Losses> SampleProtocol::Deliver(
    const SortedSamples& sorted, Principal& principal, const Sender& sender) {
  for (const StreamSamples& stream : sorted.streams) {
    const absl::Status allowed = principal.Allow(Role::kWrite, stream.name);
    if (allowed.ok()) continue;
    for (const auto& lost : sorted.streams)
      totals_[kStreamRefused] += std::ssize(lost.samples.values);
    return absl::PermissionDeniedError(
        absl::StrCat(AboutStream(stream.name), allowed.message()));
  }
  const size_t streams = sorted.streams.size();
  std::vector<v1::SampleCounts> counts(streams);
  std::vector<CommitFuture> commits(streams);
  for (size_t i = 0; i < streams; ++i)
    commits[i] = parts_.sink.Write(sorted.streams[i], sender, counts[i]);

  std::array<uint64_t, kOutcomes> outcomes{};
  Losses losses;
  std::string retry;
  std::string cause = sorted.first_problem;
  for (size_t i = 0; i < streams; ++i) {
    const StreamSamples& stream = sorted.streams[i];
    const absl::Status stored = commits[i].Wait();
    uint64_t lost = std::ssize(stream.samples.values);
    if (absl::IsOutOfRange(stored)) {
      outcomes[kOtherShard] += std::exchange(lost, 0);
    } else if (!stored.ok()) {
      (IsRetryable(stored) ? retry : cause) =
          AboutStream(stream.name) + CauseOf(stored);
      outcomes[kStreamRefused] += lost;
    } else {
      totals_[kAccepted] += counts[i].accepted();
      outcomes[kDuplicate] += counts[i].duplicate();
      outcomes[kNoValue] += counts[i].no_value();
      outcomes[kOtherReplica] += counts[i].other_replica();
      outcomes[kLate] += counts[i].late();
      outcomes[kOverColumnLimit] += counts[i].over_column_limit();
      lost = counts[i].late() + counts[i].over_column_limit();
    }
    losses.in_streams += lost;
    if (lost > 0) losses.streams.push_back(&stream);
  }
  // The rest is counted when it comes again.
  if (!retry.empty()) return absl::UnavailableError(retry);
  outcomes[kIgnored] = sorted.ignored;
  outcomes[kInvalid] = sorted.invalid.size();
  std::string dropped;
  for (size_t outcome = 0; outcome < kOutcomes; ++outcome) {
    totals_[outcome] += outcomes[outcome];
    if (outcome >= kInvalid && outcomes[outcome] > 0)
      absl::StrAppend(&dropped, dropped.empty() ? "" : ", ",
                      Grouped(outcomes[outcome]), " ", kOutcomeNames[outcome]);
  }
  if (!dropped.empty())
    losses.description = absl::StrCat("some samples were dropped (", dropped,
                                      "), and the rest stored",
                                      cause.empty() ? "" : "; ", cause);
  return losses;
}

}  // namespace sketchd::server
