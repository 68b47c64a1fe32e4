#include "server/stream/stream_state.h"

#include <algorithm>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "client/common/status_macros.h"
#include "server/base/limits.h"
#include "server/stream/admission.h"
#include "server/stream/alert_messages.h"
#include "server/stream/alert_settings.h"
#include "server/stream/config.h"
#include "server/stream/evidence_messages.h"
#include "server/stream/merge_rules.h"
#include "server/stream/warm_start_columns.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

// The recent scores, incidents, evidence and calibrations of a stream that has
// rows.
constexpr uint64_t kRecordsBytes = (240 << 10) + EvidenceLog::kKeptBytes;
constexpr uint64_t kEmptyStreamBytes = 4 << 10;

// Alerts share this part of the saved state with the online model.
constexpr char kAlertSection[] = "online";

SeriesNumbers NumbersOf(const SeriesPlaces& places, uint64_t generation) {
  SeriesNumbers series{std::vector<int32_t>(places.size()), generation};
  std::transform(
      places.begin(), places.end(), series.numbers.begin(),
      [](uint32_t place) { return place == kNewSeries ? 0 : place + 1; });
  return series;
}

}  // namespace

StreamState::StreamState(v1::StreamConfig config, uint64_t origin,
                         Reservation memory)
    : config_(std::move(config)),
      requested_(config_),
      provenance_(origin),
      memory_(std::move(memory)),
      backlog_(memory_.budget()) {
  backlog_.set_forced(memory_.forced());
}

absl::StatusOr<std::unique_ptr<StreamState>> StreamState::Create(
    const v1::StreamConfig& config, uint64_t origin, Reservation memory) {
  RETURN_IF_ERROR(CheckConfig(config));
  std::unique_ptr<StreamState> state(
      new StreamState(config, origin, std::move(memory)));
  RETURN_IF_ERROR(state->memory_.Ensure(state->RequiredBytes()));
  return state;
}

uint64_t StreamState::SenderBytes() const {
  return provenance_.bytes() + producers_.bytes() + ScrapeSize().bytes +
         (alerter_.warm_start() ? alerter_.warm_start()->bytes() : 0);
}

absl::Status StreamState::StartLike(Siblings siblings) {
  if (config_.two_pass_only() ||
      config_.sketch() == v1::SKETCH_KIND_COLUMN_SAMPLE) {
    return absl::InvalidArgumentError(
        "it would be two-pass only, so it has no use for a warm start");
  }
  alerter_.warm_start().emplace(std::move(siblings));
  RefreshAlertOptions();
  return memory_.Ensure(RequiredBytes());
}

uint64_t StreamState::BytesUnder(const v1::StreamConfig& config,
                                 const RowSchema& schema) const {
  const LearnerOptions options = ToLearnerOptions(config);
  return static_cast<uint64_t>(EstimateLearnerBytes(options)) +
         (config.two_pass_only() ? 0 : Alerter::MaxBytes(options)) +
         kRecordsBytes + schema.bytes() + SenderBytes() + models_.Bytes(schema);
}

uint64_t StreamState::RequiredBytes() const {
  const uint64_t series = ScrapeSize().series;
  if (learner_ && series <= config_.width())
    return BytesUnder(config_, columns_.schema());
  if (config_.width() == 0 && series == 0)
    return kEmptyStreamBytes + SenderBytes();
  // Sparse rows lead to the defaults that need the least memory.
  const auto config = series > 0
                          ? CompleteConfigForSeries(config_, requested_, series)
                          : CompleteConfig(config_, 0, /*sparse=*/true);
  return config.ok() ? BytesUnder(*config, columns_.schema()) : memory_.bytes();
}

// A recovery keeps all that it holds, or another stream could take it.
void StreamState::SettleMemory() {
  if (memory_.forced()) return;
  memory_.Settle(RequiredBytes());
  backlog_.Settle(ScrapeSize().backlog_bytes);
}

absl::Status StreamState::Adopt(const v1::StreamConfig& config,
                                RowSchema schema, ThreadPool& pool) {
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(config, schema)));
  const bool renamed = !learner_ || schema.names != columns_.schema().names;
  if (!learner_) {
    learner_.emplace(ToLearnerOptions(config));
    const AlertOptions alerts = ToAlertOptions(config);
    std::optional<WarmStart> warm_start = std::move(alerter_.warm_start());
    alerter_ = config.two_pass_only() ? Alerter(alerts)
                                      : Alerter(alerts, learner_->options());
    alerter_.warm_start() = std::move(warm_start);
  } else if (schema.width > config_.width()) {
    ChangeColumns(ColumnChange::Widening(config_.width(), schema.width), pool);
  }
  config_ = config;
  columns_.Extend(std::move(schema));
  if (renamed) RefreshAlertOptions();
  return absl::OkStatus();
}

void StreamState::RefreshAlertOptions() {
  alerter_.SetOptions(ToAlertOptions(config_, columns_.schema()));
  BindWarmStart(columns_.schema(), alerter_);
}

absl::Status StreamState::Update(const v1::UpdateStreamRequest& request) {
  ASSIGN_OR_RETURN(v1::StreamConfig config, Updated(config_, request));
  RETURN_IF_ERROR(CheckConfig(config));
  config_ = std::move(config);
  RefreshAlertOptions();
  alerter_.EndQuietenedIncident(
      columns_.schema().column_names(),
      [this](const Incident& incident) { Announce(incident); });
  return absl::OkStatus();
}

void StreamState::Announce(const Incident& incident) {
  v1::WatchResponse& event = events_.Add();
  *(incident.open ? event.mutable_incident_opened()
                  : event.mutable_incident_closed()) = ToMessage(incident);
}

void StreamState::ChangeColumns(const ColumnChange& change, ThreadPool& pool) {
  config_.set_width(change.width);
  alerter_.ChangeColumns(change);
  learner_->ChangeColumns(change, pool);
}

absl::Status StreamState::Survey(const v1::SurveyRequest& request,
                                 RowsDecoder& decoder,
                                 v1::SurveyResponse& response) {
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!IsEmpty(request.rows())) {
    ASSIGN_OR_RETURN(AdmittedRows admitted, Admit(config_, columns_.schema(),
                                                  request.rows(), decoder));
    if (!admitted.options.takes_survey()) {
      return absl::FailedPreconditionError(
          "only column sampling and standardized row projection have a use for "
          "a survey");
    }
    if (rows() > 0)
      return absl::FailedPreconditionError("a survey must come before ingest");
    RETURN_IF_ERROR(
        Adopt(admitted.config, admitted.schema, ThreadPool::Inline()));
    admitted.rows.ToRates(admitted.schema, decoder.rates());
    learner_->Survey(admitted.rows.batch);
  }
  response.set_surveyed_rows(surveyed_rows());
  return absl::OkStatus();
}

// Other rows could change the columns under samples that are acknowledged.
absl::Status StreamState::CheckTakesRows() const {
  if (!scrapes_) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "it assembles its rows from samples, and takes no others; use another "
      "stream");
}

absl::Status StreamState::Ingest(const v1::IngestRequest& request,
                                 RowsDecoder& decoder, const WorkContext& work,
                                 v1::IngestResponse& response) {
  const absl::Cleanup settle = [this] { SettleMemory(); };
  RETURN_IF_ERROR(CheckTakesRows());
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!request.validate_only()) {
    ASSIGN_OR_RETURN(const bool repeat, producers_.IsRepeat(request));
    response.set_duplicate(repeat);
    RETURN_IF_ERROR(
        memory_.Ensure(RequiredBytes() + producers_.BytesToAdd(request)));
  }
  if (!response.duplicate()) {
    if (!IsEmpty(request.rows()))
      RETURN_IF_ERROR(Learn(request, decoder, work, response));
    if (!request.validate_only()) producers_.Record(request, work.unix_seconds);
  }
  response.set_sequence(request.sequence());
  response.set_stream_rows(rows());
  return absl::OkStatus();
}

absl::Status StreamState::Learn(const v1::IngestRequest& request,
                                RowsDecoder& decoder, const WorkContext& work,
                                v1::IngestResponse& response,
                                std::span<const int64_t> read_nanos) {
  ASSIGN_OR_RETURN(AdmittedRows admitted,
                   Admit(config_, columns_.schema(), request.rows(), decoder));
  if (request.return_scores() && admitted.config.two_pass_only())
    return NoOnlineScores(admitted.options);
  if (admitted.options.samples_columns() && surveyed_rows() == 0) {
    return absl::FailedPreconditionError(
        "column sampling must see the rows once to draw its columns; survey "
        "the stream first");
  }
  CheckedRows& checked = admitted.rows;
  response.set_missing_values(checked.TotalMissing());
  if (request.validate_only()) return absl::OkStatus();

  RETURN_IF_ERROR(Adopt(admitted.config, admitted.schema, work.pool));
  checked.read_nanos = read_nanos;
  columns_.ToRates(checked);
  provenance_.Record(checked, work.unix_seconds);
  if (config_.two_pass_only()) return learner_->Learn(checked.batch, work);
  const auto announce = [this](const Incident& incident) {
    Announce(incident);
  };
  ASSIGN_OR_RETURN(
      const std::vector<Verdict> verdicts,
      alerter_.JudgeAndLearn({checked.batch, checked.unix_nanos,
                              checked.missing, admitted.schema.column_names()},
                             *learner_, work, announce));
  const EvidenceList evidence = alerter_.TakeChangedEvidence();
  if (!request.return_scores()) return absl::OkStatus();
  for (const Verdict& verdict : verdicts)
    DescribeVerdict(verdict, admitted.schema, *response.add_scores());
  if (request.return_evidence())
    AttachEvidence(evidence, *response.mutable_scores());
  return absl::OkStatus();
}

absl::Status StreamState::WriteSamples(const SampleBatch& samples,
                                       const v1::GatheringRules& rules,
                                       const WorkContext& work,
                                       v1::SampleCounts& counts,
                                       SeriesNumbers* series) {
  const absl::Cleanup settle = [this] { SettleMemory(); };
  if (samples != SampleBatch())
    RETURN_IF_ERROR(AddSamples(samples, rules.max_series(), work.unix_seconds,
                               counts, series));
  if (!scrapes_) return absl::OkStatus();
  const bool completes = samples.complete_through_unix_nanos.has_value() &&
                         !IsAllFromOtherReplica(samples, counts);
  // These samples have been acknowledged, so the budget may not refuse them
  // now.
  const bool was_forced = memory_.set_forced(true);
  absl::Status learnt = LearnDueScrapes(
      rules, completes ? *samples.complete_through_unix_nanos : INT64_MIN,
      work);
  memory_.set_forced(was_forced);
  return learnt;
}

absl::Status StreamState::AddSamples(const SampleBatch& samples,
                                     uint32_t max_series, int64_t unix_seconds,
                                     v1::SampleCounts& counts,
                                     SeriesNumbers* series) {
  ScrapeAssembler first;
  if (!scrapes_) {
    ASSIGN_OR_RETURN(first,
                     StartScrapes(config_, columns_.schema(), models_,
                                  provenance_.latest_unix_nanos(), samples));
  }
  const ScrapeAssembler& assembler = scrapes_ ? *scrapes_ : first;
  SeriesPlaces places = assembler.Locate(samples);
  ASSIGN_OR_RETURN(const ScrapeAssembler::Size size,
                   assembler.Check(samples, places, max_series));
  ASSIGN_OR_RETURN(const v1::StreamConfig config,
                   CompleteConfigForSeries(config_, requested_, size.series));
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(config, columns_.schema()) +
                                 size.bytes - ScrapeSize().bytes));
  RETURN_IF_ERROR(backlog_.Ensure(size.backlog_bytes));
  if (!scrapes_) scrapes_ = std::move(first);
  if (series != nullptr) *series = NumbersOf(places, scrapes_->generation());
  counts = scrapes_->Add(samples, std::move(places), max_series, unix_seconds);
  return absl::OkStatus();
}

absl::Status StreamState::FollowSeries(const v1::Rows& declared,
                                       ThreadPool& pool) {
  if (declared.column_names().empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(
      v1::StreamConfig config,
      CompleteConfigForSeries(config_, requested_, declared.width()));
  if (config_.sketch() == v1::SKETCH_KIND_EXACT &&
      config.sketch() != config_.sketch()) {
    config.set_width(config_.width());
    config_ = config;
    if (learner_) learner_->ReplaceExactSketch(ToLearnerOptions(config), pool);
  }
  if (!learner_) return absl::OkStatus();
  if (const auto change = columns_.Follow(declared)) {
    ChangeColumns(*change, pool);
    RefreshAlertOptions();
  }
  return absl::OkStatus();
}

absl::Status StreamState::LearnDueScrapes(const v1::GatheringRules& rules,
                                          int64_t complete_through,
                                          const WorkContext& work) {
  for (int count = 1; count > 0;) {
    ScrapeAssembler::DueRows due = scrapes_->TakeDue(rules, complete_through);
    count = due.rows.unix_nanos_size();
    v1::IngestRequest request;
    *request.mutable_rows() = std::move(due.rows);
    RowsDecoder decoder;
    v1::IngestResponse response;
    absl::Status status = FollowSeries(request.rows(), work.pool);
    if (status.ok()) status = decoder.columns().Note(request.rows());
    if (status.ok() && count > 0)
      status = Learn(request, decoder, work, response, due.read_nanos);
    if (absl::IsCancelled(status)) return status;
    if (status.ok() && count > 0) scrapes_->MarkColumnsKnown();
    if (scrapes_->Retire(rules))
      status.Update(FollowSeries(scrapes_->Columns(), work.pool));
    // Rows that cannot be learnt must not hold up those behind them.
    if (!status.ok())
      spdlog::warn("dropped {} scrapes: {}", count,
                   std::string(status.message()));
  }
  return absl::OkStatus();
}

uint64_t StreamState::RowsNeeded(const v1::StreamConfig& config) const {
  return config.two_pass_only() || alerter_.warm_start()
             ? 0
             : alerter_.RowsNeeded(ToLearnerOptions(config), rows());
}

absl::Status StreamState::ScoreOnline(const v1::Rows& rows,
                                      RowsDecoder& decoder,
                                      SequenceJudge& sequence,
                                      const WorkContext& work,
                                      RowScores& scores) {
  if (IsEmpty(rows)) return decoder.columns().Note(rows);
  // Before its first rows, the stream answers as it would if these settled it.
  ASSIGN_OR_RETURN(const v1::StreamConfig config,
                   CompleteConfig(config_, rows.width(), rows.has_sparse()));
  const LearnerOptions options = ToLearnerOptions(config);
  if (options.samples_columns()) return NoOnlineScores(options);
  if (this->rows() >= FirstModelRows(options)) {
    RETURN_IF_ERROR(CurrentModel(0, work.pool)
                        .Score(rows, decoder, sequence, work, scores));
  } else {
    const RowSchema schema = learner_ ? columns_.schema() : SchemaFor(config);
    ASSIGN_OR_RETURN(const CheckedRows checked,
                     decoder.DecodeToRead(rows, schema));
    for (Index i = 0; i < checked.batch.rows(); ++i) {
      DescribeVerdict(
          {.model_rows = this->rows(), .missing_values = checked.MissingIn(i)},
          schema, *scores.Add());
    }
  }
  // A warm start judges only the rows that are ingested.
  const uint64_t needed =
      config.two_pass_only() ? 0 : alerter_.RowsNeeded(options, this->rows());
  for (v1::RowScore& score : scores) score.set_rows_needed(needed);
  return absl::OkStatus();
}

PublishedModel StreamState::CurrentModel(uint64_t version, ThreadPool& pool) {
  return {learner_->Snapshot(pool), alerter_.Freeze(), version,
          columns_.schema()};
}

// The stream's reservation has room to make a model, but not to keep one more.
absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Keep(
    PublishedModel model) {
  const RowSchema& schema = columns_.schema();
  RETURN_IF_ERROR(
      memory_.Ensure(RequiredBytes() - models_.Bytes(schema) +
                     models_.BytesWith(model, config_.kept_models(), schema)));
  *events_.Add().mutable_model_frozen() = model.info();
  models_.Add(std::move(model), config_.kept_models());
  SettleMemory();
  return models_.all().back();
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Freeze(
    ThreadPool& pool) {
  if (rows() == 0)
    return absl::FailedPreconditionError(
        "it has no rows to freeze; push some first");
  return Keep(CurrentModel(models_.NextVersion(), pool));
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Calibrate(
    const PublishedModel& model, const Calibrator& calibrator) {
  ASSIGN_OR_RETURN(FrozenJudge judge,
                   calibrator.Finish(model.judge().options()));
  return Keep(model.Recalibrated(std::move(judge), models_.NextVersion()));
}

absl::Status StreamState::Merge(StreamState& source, ThreadPool& pool) {
  const absl::Cleanup settle = [this] { SettleMemory(); };
  RETURN_IF_ERROR(CheckTakesRows());
  if (source.rows() == 0) return absl::OkStatus();
  v1::StreamConfig config = config_;
  if (!learner_) {
    ASSIGN_OR_RETURN(config, CompleteConfigLike(config_, source.config_));
  }
  RETURN_IF_ERROR(CheckMergeable(config, source.config_));
  RETURN_IF_ERROR(CheckMergeable(columns_.schema(), source.columns_.schema()));
  RETURN_IF_ERROR(provenance_.CheckDisjoint(source.provenance_));
  RowSchema schema = source.columns_.schema();
  if (columns_.schema().names != nullptr)
    schema.names = columns_.schema().names;
  RETURN_IF_ERROR(
      memory_.Ensure(BytesUnder(config, schema) + source.provenance_.bytes()));
  // A new learner accepts any merge, so a refusal leaves nothing half begun.
  if (!learner_) RETURN_IF_ERROR(Adopt(config, schema, pool));
  RETURN_IF_ERROR(learner_->Merge(*source.learner_, pool));
  columns_.Extend(std::move(schema));
  RefreshAlertOptions();
  alerter_.Merge(source.alerter_);
  provenance_.Merge(source.provenance_);
  return absl::OkStatus();
}

absl::Status StreamState::Replay(const v1::LogEntry& entry,
                                 RowsDecoder& decoder, ThreadPool& pool) {
  memory_.set_forced(true);
  backlog_.set_forced(true);
  const WorkContext work{pool, entry.unix_seconds()};
  if (v1::SampleCounts counts; entry.has_samples())
    return WriteSamples(SampleBatch::From(entry.samples()), entry.rules(), work,
                        counts);
  v1::IngestResponse response;
  return Ingest(entry.ingest(), decoder, work, response);
}

void StreamState::EndRecovery() {
  memory_.set_forced(false);
  backlog_.set_forced(false);
  SettleMemory();
  events_ = {};
}

StreamView StreamState::View() const {
  StreamView view{.schema = columns_.schema(),
                  .incidents = alerter_.incidents().Recent(),
                  .evidence = alerter_.evidence().Recent(),
                  .scores = alerter_.history(),
                  .recent_rows = alerter_.evidence().recent_rows(),
                  .scales = alerter_.scales(),
                  .muted = alerter_.options().muted,
                  .models = models_.all(),
                  .created_by_samples_as = provenance_.created_by_samples_as()};
  v1::Stream& summary = view.summary;
  *summary.mutable_config() = config_;
  summary.set_rows(rows());
  summary.set_surveyed_rows(surveyed_rows());
  provenance_.Describe(summary);
  if (scrapes_) {
    view.oldest_scrape = scrapes_->front();
    view.last_sample_unix_seconds = scrapes_->accepted_unix_seconds();
    if (view.oldest_scrape)
      summary.set_waiting_rows(view.oldest_scrape->waiting_rows);
  }
  // Before its first rows, it answers for one column: a sparse one needs the
  // fewest rows, and a dense one has the most use for a survey.
  const auto config_for = [&](bool sparse) -> absl::StatusOr<v1::StreamConfig> {
    return learner_ ? config_ : CompleteConfig(config_, 1, sparse);
  };
  if (const auto config = config_for(/*sparse=*/true); config.ok())
    summary.set_rows_needed(RowsNeeded(*config));
  if (rows() == 0) {
    const auto config = config_for(/*sparse=*/false);
    summary.set_takes_survey(config.ok() &&
                             ToLearnerOptions(*config).takes_survey());
  }
  if (const auto threshold = alerter_.threshold())
    summary.set_threshold(*threshold);
  if (const auto& warm_start = alerter_.warm_start())
    summary.set_siblings(warm_start->siblings().count);
  if (!learner_) return view;
  summary.set_muted_columns(alerter_.options().muted.size());
  summary.set_online_rank(learner_->rank());
  summary.mutable_online_spectrum()->Add(learner_->shares().begin(),
                                         learner_->shares().end());
  summary.set_state_bytes(learner_->bytes() + alerter_.bytes());
  return view;
}

uint64_t StreamState::CheckpointBytes() const {
  const uint64_t senders = SenderBytes() + backlog_.bytes();
  if (!learner_) return kEmptyStreamBytes + senders;
  return learner_->bytes() - SpareBytes() + alerter_.bytes() + kRecordsBytes +
         columns_.schema().bytes() + senders;
}

CheckpointData StreamState::MakeCheckpoint(bool borrows) const {
  CheckpointData checkpoint;
  v1::StateHeader& header = checkpoint.state.header;
  *header.mutable_config() = config_;
  *header.mutable_requested_config() = requested_;
  header.set_started(learner_.has_value());
  provenance_.Save(header);
  producers_.Save(header);
  if (scrapes_) scrapes_->Save(*header.mutable_gathering());
  SaveWarmStart(alerter_, checkpoint.state);
  if (!learner_) return checkpoint;
  const StateWriter writer(checkpoint.state.arrays,
                           borrows ? &checkpoint.state.views : nullptr);
  columns_.Save(header, writer);
  learner_->Save(writer);
  alerter_.Save(writer.Section(kAlertSection));
  SaveAlertRecords(alerter_, header);
  models_.Save(columns_.schema(), checkpoint);
  return checkpoint;
}

absl::StatusOr<SavedStream> StreamState::Save() const {
  Reservation memory(memory_.budget());
  RETURN_IF_ERROR(
      memory.Ensure(CheckpointBytes() + models_.Bytes(columns_.schema())));
  CheckpointData checkpoint = MakeCheckpoint(/*borrows=*/false);
  for (const auto& [version, save] : checkpoint.models)
    save(StateWriter(checkpoint.state.arrays));
  checkpoint.state.memory = std::move(memory);
  return std::move(checkpoint.state);
}

absl::StatusOr<std::unique_ptr<StreamState>> StreamState::Restore(
    SavedStream saved, uint64_t origin, Reservation memory) {
  const v1::StateHeader& header = saved.header;
  if (const absl::Status usable = CheckConfig(header.config()); !usable.ok())
    return DamagedState(std::string(usable.message()));
  if (static_cast<uint64_t>(header.producers_size()) > kMaxProducers)
    return DamagedState("it has too many producers");
  ASSIGN_OR_RETURN(auto state,
                   Create(header.config(), origin, std::move(memory)));
  if (header.has_requested_config())
    state->requested_ = header.requested_config();
  if (header.created_by_samples_as().size() > kMaxNameBytes ||
      !CheckConfig(state->requested_).ok())
    return DamagedState("it cannot have been created so");
  if (header.has_gathering()) {
    v1::StreamConfig created = header.config();
    if (header.started()) created.clear_width();
    if (!CheckTakesSamples(created).ok() ||
        (header.started() && header.column_names().empty()))
      return DamagedState("it has samples, but its settings rule them out");
    RETURN_IF_ERROR(state->scrapes_.emplace().Load(header.gathering()));
    RETURN_IF_ERROR(state->backlog_.Ensure(state->ScrapeSize().backlog_bytes));
  }
  state->producers_.Load(header);
  RETURN_IF_ERROR(LoadWarmStart(saved, state->alerter_));
  state->RefreshAlertOptions();
  RETURN_IF_ERROR(state->memory_.Ensure(
      state->SenderBytes() + Provenance::BytesOf(header.origins_size())));
  state->provenance_.Load(header);
  if (header.started()) RETURN_IF_ERROR(state->LoadStarted(saved));
  RETURN_IF_ERROR(state->memory_.Ensure(state->RequiredBytes()));
  return state;
}

absl::Status StreamState::LoadStarted(SavedStream& saved) {
  const v1::StateHeader& header = saved.header;
  const auto config = CompleteConfig(header.config(), 0, /*sparse=*/false);
  if (!config.ok()) return DamagedState(std::string(config.status().message()));
  ASSIGN_OR_RETURN(const RowSchema schema,
                   LoadSchema(header.column_names(), header.counter_columns(),
                              SchemaFor(*config)));
  RETURN_IF_ERROR(Adopt(*config, schema, ThreadPool::Inline()));
  const StateReader reader(saved.arrays);
  RETURN_IF_ERROR(learner_->Load(reader));
  RETURN_IF_ERROR(alerter_.Load(reader.Section(kAlertSection), schema.width));
  RETURN_IF_ERROR(LoadAlertRecords(header, alerter_));
  RETURN_IF_ERROR(columns_.Load(reader));
  return models_.Load(saved, learner_->learner(), schema,
                      ToAlertOptions(requested_), config_.kept_models());
}

}  // namespace sketchd::server
