#include "server/stream/stream_state.h"

#include <algorithm>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "client/common/status_macros.h"
#include "server/stream/admission.h"
#include "server/stream/alert_messages.h"
#include "server/stream/alert_settings.h"
#include "server/stream/config.h"
#include "server/stream/evidence_messages.h"
#include "server/stream/merge_rules.h"
#include "server/stream/saved_parts.h"
#include "server/stream/stream_memory.h"
#include "server/stream/warm_start_columns.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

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
    : parts_(std::move(config), origin),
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

absl::Status StreamState::StartLike(Siblings siblings) {
  if (parts_.config.two_pass_only() ||
      parts_.config.sketch() == v1::SKETCH_KIND_COLUMN_SAMPLE) {
    return absl::InvalidArgumentError(
        "it would be two-pass only, so it has no use for a warm start");
  }
  parts_.alerter.warm_start().emplace(std::move(siblings));
  RefreshAlertOptions();
  return memory_.Ensure(RequiredBytes());
}

uint64_t StreamState::RequiredBytes() const {
  return BytesAsItStands(parts_).value_or(memory_.bytes());
}

// A recovery keeps all that it holds, or another stream could take it.
void StreamState::SettleMemory() {
  if (memory_.forced()) return;
  memory_.Settle(RequiredBytes());
  backlog_.Settle(parts_.scrape_size().backlog_bytes);
}

absl::Status StreamState::Adopt(const v1::StreamConfig& config,
                                RowSchema schema, ThreadPool& pool) {
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(parts_, config, schema)));
  const bool renamed =
      !parts_.learner || schema.names != parts_.columns.schema().names;
  if (!parts_.learner) {
    parts_.learner.emplace(ToLearnerOptions(config));
    const AlertOptions alerts = ToAlertOptions(config);
    std::optional<WarmStart> warm_start =
        std::move(parts_.alerter.warm_start());
    parts_.alerter = config.two_pass_only()
                         ? Alerter(alerts)
                         : Alerter(alerts, parts_.learner->options());
    parts_.alerter.warm_start() = std::move(warm_start);
  } else if (schema.width > parts_.config.width()) {
    ChangeColumns(ColumnChange::Widening(parts_.config.width(), schema.width),
                  pool);
  }
  parts_.config = config;
  parts_.columns.Extend(std::move(schema));
  if (renamed) RefreshAlertOptions();
  return absl::OkStatus();
}

void StreamState::RefreshAlertOptions() {
  parts_.alerter.SetOptions(
      ToAlertOptions(parts_.config, parts_.columns.schema()));
  BindWarmStart(parts_.columns.schema(), parts_.alerter);
}

absl::Status StreamState::Update(const v1::UpdateStreamRequest& request) {
  ASSIGN_OR_RETURN(v1::StreamConfig config, Updated(parts_.config, request));
  RETURN_IF_ERROR(CheckConfig(config));
  parts_.config = std::move(config);
  RefreshAlertOptions();
  parts_.alerter.EndQuietenedIncident(
      parts_.columns.schema().column_names(),
      [this](const Incident& incident) { Announce(incident); });
  return absl::OkStatus();
}

void StreamState::Announce(const Incident& incident) {
  v1::WatchResponse& event = events_.Add();
  *(incident.open ? event.mutable_incident_opened()
                  : event.mutable_incident_closed()) = ToMessage(incident);
}

void StreamState::ChangeColumns(const ColumnChange& change, ThreadPool& pool) {
  parts_.config.set_width(change.width);
  parts_.alerter.ChangeColumns(change);
  parts_.learner->ChangeColumns(change, pool);
}

absl::Status StreamState::Survey(const v1::SurveyRequest& request,
                                 RowsDecoder& decoder,
                                 v1::SurveyResponse& response) {
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!IsEmpty(request.rows())) {
    ASSIGN_OR_RETURN(
        AdmittedRows admitted,
        Admit(parts_.config, parts_.columns.schema(), request.rows(), decoder));
    if (!admitted.options.takes_survey()) {
      return absl::FailedPreconditionError(
          "only column sampling and standardized row projection have a use for "
          "a survey");
    }
    if (parts_.rows() > 0)
      return absl::FailedPreconditionError("a survey must come before ingest");
    RETURN_IF_ERROR(
        Adopt(admitted.config, admitted.schema, ThreadPool::Inline()));
    admitted.rows.ToRates(admitted.schema, decoder.rates());
    parts_.learner->Survey(admitted.rows.batch);
  }
  response.set_surveyed_rows(parts_.surveyed_rows());
  return absl::OkStatus();
}

// Other rows could change the columns under samples that are acknowledged.
absl::Status StreamState::CheckTakesRows() const {
  if (!parts_.scrapes) return absl::OkStatus();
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
    ASSIGN_OR_RETURN(const bool repeat, parts_.producers.IsRepeat(request));
    response.set_duplicate(repeat);
    RETURN_IF_ERROR(
        memory_.Ensure(RequiredBytes() + parts_.producers.BytesToAdd(request)));
  }
  if (!response.duplicate()) {
    if (!IsEmpty(request.rows()))
      RETURN_IF_ERROR(Learn(request, decoder, work, response));
    if (!request.validate_only())
      parts_.producers.Record(request, work.unix_seconds);
  }
  response.set_sequence(request.sequence());
  response.set_stream_rows(parts_.rows());
  return absl::OkStatus();
}

absl::Status StreamState::Learn(const v1::IngestRequest& request,
                                RowsDecoder& decoder, const WorkContext& work,
                                v1::IngestResponse& response,
                                std::span<const int64_t> read_nanos) {
  ASSIGN_OR_RETURN(
      AdmittedRows admitted,
      Admit(parts_.config, parts_.columns.schema(), request.rows(), decoder));
  if (request.return_scores() && admitted.config.two_pass_only())
    return NoOnlineScores(admitted.options);
  if (admitted.options.samples_columns() && parts_.surveyed_rows() == 0) {
    return absl::FailedPreconditionError(
        "column sampling must see the rows once to draw its columns; survey "
        "the stream first");
  }
  CheckedRows& checked = admitted.rows;
  response.set_missing_values(checked.TotalMissing());
  if (request.validate_only()) return absl::OkStatus();

  RETURN_IF_ERROR(Adopt(admitted.config, admitted.schema, work.pool));
  checked.read_nanos = read_nanos;
  parts_.columns.ToRates(checked);
  parts_.provenance.Record(checked, work.unix_seconds);
  if (parts_.config.two_pass_only())
    return parts_.learner->Learn(checked.batch, work);
  const auto announce = [this](const Incident& incident) {
    Announce(incident);
  };
  ASSIGN_OR_RETURN(const std::vector<Verdict> verdicts,
                   parts_.alerter.JudgeAndLearn(
                       {checked.batch, checked.unix_nanos, checked.missing,
                        admitted.schema.column_names()},
                       *parts_.learner, work, announce));
  const EvidenceList evidence = parts_.alerter.TakeChangedEvidence();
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
  if (!parts_.scrapes) return absl::OkStatus();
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
  if (!parts_.scrapes) {
    ASSIGN_OR_RETURN(
        first,
        StartScrapes(parts_.config, parts_.columns.schema(), parts_.models,
                     parts_.provenance.latest_unix_nanos(), samples));
  }
  const ScrapeAssembler& assembler = parts_.scrapes ? *parts_.scrapes : first;
  SeriesPlaces places = assembler.series().Locate(samples);
  ASSIGN_OR_RETURN(const ScrapeAssembler::Size size,
                   assembler.Check(samples, places, max_series));
  ASSIGN_OR_RETURN(
      const v1::StreamConfig config,
      CompleteConfigForSeries(parts_.config, parts_.requested, size.series));
  RETURN_IF_ERROR(
      memory_.Ensure(BytesUnder(parts_, config, parts_.columns.schema()) +
                     size.bytes - parts_.scrape_size().bytes));
  RETURN_IF_ERROR(backlog_.Ensure(size.backlog_bytes));
  if (!parts_.scrapes) parts_.scrapes = std::move(first);
  if (series != nullptr)
    *series = NumbersOf(places, parts_.scrapes->series().generation());
  counts =
      parts_.scrapes->Add(samples, std::move(places), max_series, unix_seconds);
  return absl::OkStatus();
}

absl::Status StreamState::FollowSeries(const v1::Rows& declared,
                                       ThreadPool& pool) {
  if (declared.column_names().empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(v1::StreamConfig config,
                   CompleteConfigForSeries(parts_.config, parts_.requested,
                                           declared.width()));
  if (parts_.config.sketch() == v1::SKETCH_KIND_EXACT &&
      config.sketch() != parts_.config.sketch()) {
    config.set_width(parts_.config.width());
    parts_.config = config;
    if (parts_.learner)
      parts_.learner->ReplaceExactSketch(ToLearnerOptions(config), pool);
  }
  if (!parts_.learner) return absl::OkStatus();
  if (const auto change = parts_.columns.Follow(declared)) {
    ChangeColumns(*change, pool);
    RefreshAlertOptions();
  }
  return absl::OkStatus();
}

absl::Status StreamState::LearnDueScrapes(const v1::GatheringRules& rules,
                                          int64_t complete_through,
                                          const WorkContext& work) {
  for (int count = 1; count > 0;) {
    ScrapeAssembler::DueRows due =
        parts_.scrapes->TakeDue(rules, complete_through);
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
    if (status.ok() && count > 0) parts_.scrapes->MarkColumnsKnown();
    if (parts_.scrapes->Retire(rules))
      status.Update(
          FollowSeries(parts_.scrapes->series().Columns(), work.pool));
    // Rows that cannot be learnt must not hold up those behind them.
    if (!status.ok())
      spdlog::warn("dropped {} scrapes: {}", count,
                   std::string(status.message()));
  }
  return absl::OkStatus();
}

absl::Status StreamState::ScoreOnline(const v1::Rows& rows,
                                      RowsDecoder& decoder,
                                      SequenceJudge& sequence,
                                      const WorkContext& work,
                                      RowScores& scores) {
  if (IsEmpty(rows)) return decoder.columns().Note(rows);
  // Before its first rows, the stream answers as it would if these settled it.
  ASSIGN_OR_RETURN(
      const v1::StreamConfig config,
      CompleteConfig(parts_.config, rows.width(), rows.has_sparse()));
  const LearnerOptions options = ToLearnerOptions(config);
  if (options.samples_columns()) return NoOnlineScores(options);
  if (parts_.rows() >= FirstModelRows(options)) {
    RETURN_IF_ERROR(CurrentModel(0, work.pool)
                        .Score(rows, decoder, sequence, work, scores));
  } else {
    const RowSchema schema =
        parts_.learner ? parts_.columns.schema() : SchemaFor(config);
    ASSIGN_OR_RETURN(const CheckedRows checked,
                     decoder.DecodeToRead(rows, schema));
    for (Index i = 0; i < checked.batch.rows(); ++i) {
      DescribeVerdict(
          {.model_rows = parts_.rows(), .missing_values = checked.MissingIn(i)},
          schema, *scores.Add());
    }
  }
  // A warm start judges only the rows that are ingested.
  const uint64_t needed = config.two_pass_only() ? 0
                                                 : parts_.alerter.RowsNeeded(
                                                       options, parts_.rows());
  for (v1::RowScore& score : scores) score.set_rows_needed(needed);
  return absl::OkStatus();
}

PublishedModel StreamState::CurrentModel(uint64_t version, ThreadPool& pool) {
  return {parts_.learner->Snapshot(pool), parts_.alerter.Freeze(), version,
          parts_.columns.schema()};
}

// The stream's reservation has room to make a model, but not to keep one more.
absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Keep(
    PublishedModel model) {
  const RowSchema& schema = parts_.columns.schema();
  RETURN_IF_ERROR(memory_.Ensure(
      RequiredBytes() - parts_.models.Bytes(schema) +
      parts_.models.BytesWith(model, parts_.config.kept_models(), schema)));
  *events_.Add().mutable_model_frozen() = model.info();
  parts_.models.Add(std::move(model), parts_.config.kept_models());
  SettleMemory();
  return parts_.models.all().back();
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Freeze(
    ThreadPool& pool) {
  if (parts_.rows() == 0)
    return absl::FailedPreconditionError(
        "it has no rows to freeze; push some first");
  return Keep(CurrentModel(parts_.models.NextVersion(), pool));
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Calibrate(
    const PublishedModel& model, const Calibrator& calibrator) {
  ASSIGN_OR_RETURN(FrozenJudge judge,
                   calibrator.Finish(model.judge().options()));
  return Keep(
      model.Recalibrated(std::move(judge), parts_.models.NextVersion()));
}

absl::Status StreamState::Merge(StreamState& source, ThreadPool& pool) {
  const absl::Cleanup settle = [this] { SettleMemory(); };
  RETURN_IF_ERROR(CheckTakesRows());
  if (source.parts_.rows() == 0) return absl::OkStatus();
  v1::StreamConfig config = parts_.config;
  if (!parts_.learner) {
    ASSIGN_OR_RETURN(config,
                     CompleteConfigLike(parts_.config, source.parts_.config));
  }
  RETURN_IF_ERROR(CheckMergeable(config, source.parts_.config));
  RETURN_IF_ERROR(
      CheckMergeable(parts_.columns.schema(), source.parts_.columns.schema()));
  RETURN_IF_ERROR(parts_.provenance.CheckDisjoint(source.parts_.provenance));
  RowSchema schema = source.parts_.columns.schema();
  if (parts_.columns.schema().names != nullptr)
    schema.names = parts_.columns.schema().names;
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(parts_, config, schema) +
                                 source.parts_.provenance.bytes()));
  // A new learner accepts any merge, so a refusal leaves nothing half begun.
  if (!parts_.learner) RETURN_IF_ERROR(Adopt(config, schema, pool));
  RETURN_IF_ERROR(parts_.learner->Merge(*source.parts_.learner, pool));
  parts_.columns.Extend(std::move(schema));
  RefreshAlertOptions();
  parts_.alerter.Merge(source.parts_.alerter);
  parts_.provenance.Merge(source.parts_.provenance);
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

uint64_t StreamState::CheckpointBytes() const {
  return SavedBytes(parts_) + backlog_.bytes();
}

CheckpointData StreamState::MakeCheckpoint(bool borrows) const {
  return SaveParts(parts_, borrows);
}

absl::StatusOr<SavedStream> StreamState::Save() const {
  Reservation memory(memory_.budget());
  RETURN_IF_ERROR(memory.Ensure(CheckpointBytes() +
                                parts_.models.Bytes(parts_.columns.schema())));
  CheckpointData checkpoint = MakeCheckpoint(/*borrows=*/false);
  for (const auto& [version, save] : checkpoint.models)
    save(StateWriter(checkpoint.state.arrays));
  checkpoint.state.memory = std::move(memory);
  return std::move(checkpoint.state);
}

absl::StatusOr<std::unique_ptr<StreamState>> StreamState::Restore(
    SavedStream saved, uint64_t origin, Reservation memory) {
  const v1::StateHeader& header = saved.header;
  RETURN_IF_ERROR(CheckHeader(header));
  ASSIGN_OR_RETURN(auto state,
                   Create(header.config(), origin, std::move(memory)));
  StreamParts& parts = state->parts_;
  if (header.has_requested_config())
    parts.requested = header.requested_config();
  RETURN_IF_ERROR(LoadSenders(saved, parts));
  RETURN_IF_ERROR(state->backlog_.Ensure(parts.scrape_size().backlog_bytes));
  state->RefreshAlertOptions();
  RETURN_IF_ERROR(state->memory_.Ensure(
      SenderBytes(parts) + Provenance::BytesOf(header.origins_size())));
  parts.provenance.Load(header);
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
  return LoadLearnt(saved, parts_);
}

}  // namespace sketchd::server
