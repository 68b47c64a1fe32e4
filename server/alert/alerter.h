// The interface of alert/. Other folders include this header alone.

#ifndef SKETCHD_SERVER_ALERT_ALERTER_H_
#define SKETCHD_SERVER_ALERT_ALERTER_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/alert/incidents.h"
#include "server/alert/monitor.h"
#include "server/alert/score_digest.h"
#include "server/alert/score_history.h"
#include "server/alert/verdict.h"
#include "server/learn/online_learner.h"

namespace sketchd::server {

// A stream's next rows. Each span is empty, or has an entry for every row or
// every column.
struct Observations {
  RowBatch rows;
  std::span<const int64_t> unix_nanos;
  std::span<const uint32_t> missing_values;
  std::span<const std::string> column_names;
};

// Judges rows one by one, against a model that does not change. Immutable.
class FrozenJudge {
 public:
  explicit FrozenJudge(const AlertOptions& options) : options_(options) {}
  FrozenJudge(const AlertOptions& options,
              std::optional<Calibration> calibration)
      : options_(options), calibration_(std::move(calibration)) {}

  // Without a calibration, rows get scores but are never flagged.
  const std::optional<Calibration>& calibration() const { return calibration_; }
  std::optional<double> threshold() const;

  absl::StatusOr<std::vector<Verdict>> Judge(const Model& model,
                                             const RowBatch& rows,
                                             const WorkContext& work) const;

  void Save(const StateWriter& writer) const;
  static absl::StatusOr<FrozenJudge> Load(const StateReader& reader,
                                          const AlertOptions& options);

 private:
  AlertOptions options_;
  std::optional<Calibration> calibration_;
};

// Makes a FrozenJudge from rows that are mostly normal. Not thread-safe.
class Calibrator {
 public:
  absl::Status Add(const Model& model, const RowBatch& rows,
                   const WorkContext& work);

  // FAILED_PRECONDITION if there were too few rows.
  absl::StatusOr<FrozenJudge> Finish(const AlertOptions& options) const;

 private:
  ScoreDigest digest_;
};

// Judges a stream's rows as they come, and keeps their scores and incidents.
// Not thread-safe.
class Alerter {
 public:
  using IncidentListener = absl::FunctionRef<void(const Incident&)>;

  explicit Alerter(const AlertOptions& options)
      : options_(options), monitor_(options) {}

  // Judges each row, and then has `learner` learn it. `on_change` hears of each
  // incident as it opens and as it closes. After CANCELLED, both this and the
  // learner must be discarded.
  absl::StatusOr<std::vector<Verdict>> JudgeAndLearn(
      const Observations& observations, OnlineLearner& learner,
      const WorkContext& work, IncidentListener on_change);

  // The memory that JudgeAndLearn takes for a moment, beyond the verdicts.
  static uint64_t ScratchBytes(const RowBatch& rows) {
    return Monitor::ScratchBytes(rows.rows(), rows.width());
  }

  // How many more rows come before one can be flagged, once a learner with
  // these options has so many.
  uint64_t RowsNeeded(const LearnerOptions& options, uint64_t rows) const {
    return monitor_.RowsNeeded(rows, FirstModelRows(options));
  }

  // The score from which the next row is flagged, once there is one.
  std::optional<double> threshold() const { return monitor_.threshold(); }

  // For a model of the rows so far.
  FrozenJudge Freeze() const {
    return {options_, monitor_.calibration_alone()};
  }

  const AlertOptions& options() const { return options_; }
  const IncidentLog& incidents() const { return incidents_; }
  const ScoreHistory& history() const { return history_; }

  void ChangeColumns(const ColumnChange& change) {
    monitor_.ChangeColumns(change);
  }

  // Takes on what the other knows of normal scores, but not its incidents.
  void Merge(const Alerter& other) { monitor_.Merge(other.monitor_); }

  // These leave out the incidents and the history, which Restore takes back.
  Index bytes() const { return monitor_.bytes(); }
  void Save(const StateWriter& writer) const { monitor_.Save(writer); }
  absl::Status Load(const StateReader& reader, Index width) {
    return monitor_.Load(reader, width);
  }
  void Restore(IncidentLog incidents, ScoreHistory history);

 private:
  AlertOptions options_;
  Monitor monitor_;
  IncidentLog incidents_;
  ScoreHistory history_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_ALERTER_H_
