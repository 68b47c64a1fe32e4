#include "server/ingest/sample_intake.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "client/common/status_macros.h"
#include "server/fleet/siblings.h"

namespace sketchd::server {
namespace {

// Prometheus holds a batch back for up to 5 s.
constexpr int kSettlingSeconds = 6;
constexpr int kWaitsUntilAbandoned = 10;

// Has the stream's strand run `change`, and tells how that turned out.
CommitFuture OnStrand(
    const std::shared_ptr<Stream>& stream,
    std::function<absl::StatusOr<CommitFuture>(Stream&)> change) {
  CommitFuture outcome = CommitFuture::Pending();
  stream->strand().Submit([stream, outcome, change = std::move(change)] {
    const absl::StatusOr<CommitFuture> commit = change(*stream);
    if (!commit.ok()) return outcome.Settle(commit.status());
    commit->Then(
        [outcome](const absl::Status& stored) { outcome.Settle(stored); });
  });
  return outcome;
}

}  // namespace

void SampleIntake::Start() {
  undisturbed_since_ = UnixSeconds();
  disturbances_ = registry_.context().fences.generation();
}

v1::GatheringRules SampleIntake::RulesNow() const {
  const int64_t now = UnixSeconds();
  // Time in which the rest of a row could not have got through does not count.
  const auto ago = [&](int64_t seconds) {
    return now - seconds > undisturbed_since_ ? now - seconds : 0;
  };
  v1::GatheringRules rules;
  rules.set_settled_before(
      ago(std::min(kSettlingSeconds, options_.wait_seconds) - 1));
  rules.set_patience_seconds((options_.wait_seconds + 1) / 2);
  rules.set_overdue_before(ago(options_.wait_seconds / 2));
  rules.set_abandoned_before(
      ago(int64_t{kWaitsUntilAbandoned} * options_.wait_seconds));
  rules.set_max_series(options_.max_series);
  rules.set_retire_after_rows(options_.retire_after_rows);
  rules.set_align_times(true);
  rules.set_replace_series(true);
  return rules;
}

// Their names are the same up to its last slash. Without any, it starts cold.
std::optional<Siblings> SampleIntake::SiblingsOf(const std::string& name,
                                                 const Sender& sender) const {
  const size_t slash = name.rfind('/');
  if (!options_.warm_start || options_.config.two_pass_only() ||
      slash == std::string::npos)
    return std::nullopt;
  absl::StatusOr<Siblings> siblings = FindSiblings(
      registry_, name.substr(0, std::max(slash + 1, sender.prefix.size())));
  return siblings.ok() ? std::optional(*std::move(siblings)) : std::nullopt;
}

// Null if there is no stream, and the samples give no cause for one.
absl::StatusOr<std::shared_ptr<Stream>> SampleIntake::FindOrCreate(
    const StreamSamples& request, const Sender& sender,
    v1::SampleCounts& counts) {
  const std::string& name = request.name;
  auto found = registry_.Find(name);
  if (!absl::IsNotFound(found.status())) return found;
  RETURN_IF_ERROR(registry_.recovery().Wait());
  {
    // A trial, so that a refusal leaves no empty stream behind.
    ASSIGN_OR_RETURN(
        const auto trial,
        StreamState::Create(options_.config, 0,
                            Reservation(registry_.resources().memory,
                                        MemoryBudget::Use::kStoredStream)));
    RETURN_IF_ERROR(trial->AddSamples(request.samples, options_.max_series,
                                      UnixSeconds(), counts));
    if (counts.accepted() == 0) return nullptr;
  }
  const auto added = registry_.CreateForSamples(name, options_.config,
                                                SiblingsOf(name, sender));
  if (added.ok()) return added->stream;
  return absl::IsAlreadyExists(added.status()) ? registry_.Find(name)
                                               : added.status();
}

CommitFuture SampleIntake::Write(const StreamSamples& request,
                                 const Sender& sender,
                                 v1::SampleCounts& counts) {
  const auto stream = FindOrCreate(request, sender, counts);
  if (stream.ok() && *stream == nullptr) return {};
  if (!stream.ok()) {
    CommitFuture refusal = CommitFuture::Pending();
    refusal.Settle(stream.status());
    return refusal;
  }
  return OnStrand(*stream, [this, &request, &counts](Stream& target) {
    v1::GatheringRules rules = RulesNow();
    auto commit = target.WriteSamples(request.samples, rules, counts);
    if (!absl::IsResourceExhausted(commit.status()) ||
        IsOverloaded(commit.status()) || target.view()->summary.rows() == 0)
      return commit;
    // With no room for new series, the old ones go on.
    rules.set_max_series(0);
    return target.WriteSamples(request.samples, rules, counts);
  });
}

void SampleIntake::LearnDueRows() {
  const Store* store = registry_.resources().store;
  const uint64_t fences = registry_.context().fences.generation();
  const uint64_t failures =
      store != nullptr ? store->totals().failed_commits : 0;
  if (std::exchange(disturbances_, fences + failures) != fences + failures)
    undisturbed_since_ = UnixSeconds();
  const v1::GatheringRules rules = RulesNow();
  std::vector<CommitFuture> commits;
  for (const auto& stream : registry_.All()) {
    const auto view = stream->view();
    if (!view->oldest_scrape || !view->oldest_scrape->IsDue(rules)) continue;
    commits.push_back(OnStrand(stream, [&rules](Stream& target) {
      v1::SampleCounts none;
      return target.WriteSamples({}, rules, none);
    }));
  }
  // Rows that could not be learnt are still due next time.
  for (const CommitFuture& commit : commits) commit.Wait().IgnoreError();
}

}  // namespace sketchd::server
