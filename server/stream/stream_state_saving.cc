// The part of StreamState that turns it into a SavedStream and back.

#include <algorithm>
#include <functional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "server/stream/config.h"
#include "server/stream/limits.h"
#include "server/stream/stream_state.h"

namespace sketchd::server {
namespace {

std::string ModelSection(uint64_t version) {
  return absl::StrCat("model/", version);
}

// `Columns` is StateHeader or ModelColumns.
template <typename Columns>
void SaveSchema(const RowSchema& schema, Columns& saved) {
  if (schema.names != nullptr)
    saved.mutable_column_names()->Add(
        schema.names->all().begin(),
        schema.names->all().begin() + schema.width);
  saved.mutable_counter_columns()->Add(schema.counters->begin(),
                                       schema.counters->end());
}

// Whether a model's columns are the first of the stream's.
bool Begins(const RowSchema& stream, const RowSchema& model) {
  if (model.names == stream.names) return true;
  if (model.names == nullptr) return false;
  const auto& names = model.names->all();
  return model.width <= stream.width &&
         std::equal(names.begin(), names.begin() + model.width,
                    stream.names->all().begin()) &&
         std::equal(model.counters->begin(), model.counters->end(),
                    stream.counters->begin(),
                    std::lower_bound(stream.counters->begin(),
                                     stream.counters->end(), model.width));
}

template <typename Columns>
absl::StatusOr<RowSchema> RestoreSchema(const Columns& header,
                                        RowSchema schema) {
  if (!header.column_names().empty()) {
    auto names = ColumnNames::Make(
        {header.column_names().begin(), header.column_names().end()});
    if (!names.ok() || header.column_names_size() != schema.width)
      return DamagedState("the column names do not fit the columns");
    schema.names = *std::move(names);
  }
  const auto& counters = header.counter_columns();
  if (std::adjacent_find(counters.begin(), counters.end(),
                         std::greater_equal()) != counters.end() ||
      (!counters.empty() && *counters.rbegin() >= schema.width)) {
    return DamagedState("the counters do not fit the columns");
  }
  schema.counters =
      std::make_shared<std::vector<uint32_t>>(counters.begin(), counters.end());
  return schema;
}

}  // namespace

absl::StatusOr<SavedStream> StreamState::Save() const {
  Reservation memory(memory_.budget());
  RETURN_IF_ERROR(memory.Ensure(SavedBytes() + ModelBytes()));
  SavedStream saved = SaveWithoutModels();
  for (const auto& model : models_) SaveModel(*model, saved.arrays);
  saved.memory = std::move(memory);
  return saved;
}

void StreamState::SaveModel(const PublishedModel& model, State& arrays) {
  const StateWriter writer =
      StateWriter(arrays).Section(ModelSection(model.info().version()));
  model.model().Save(writer);
  if (model.calibration())
    model.calibration()->Save(writer.Section("calibration"));
}

SavedStream StreamState::SaveWithoutModels() const {
  SavedStream saved;
  v1::StateHeader& header = saved.header;
  *header.mutable_config() = config_;
  header.set_started(learner_ != nullptr);
  header.set_lineage(lineage_);
  header.set_updated_unix_seconds(updated_unix_seconds_);
  SaveSchema(schema_, header);
  if (gatherer_) gatherer_->Save(*header.mutable_gathering());
  incidents_.Save(header);
  *header.mutable_recent_scores() = history_.Last();
  producers_.Save(header);
  header.mutable_origins()->Add(origins_.begin(), origins_.end());
  header.set_missing_values(missing_values_);
  if (latest_unix_nanos_) header.set_latest_unix_nanos(*latest_unix_nanos_);
  if (learner_ == nullptr) return saved;

  const StateWriter writer(saved.arrays);
  learner_->Save(writer);
  online_->Save(writer.Section("online"));
  rates_.Save(writer.Section("counters"));
  for (const auto& model : models_) {
    header.add_model_versions(model->info().version());
    if (Begins(schema_, model->schema())) continue;
    v1::ModelColumns& columns = *header.add_model_columns();
    columns.set_version(model->info().version());
    SaveSchema(model->schema(), columns);
  }
  return saved;
}

absl::StatusOr<std::unique_ptr<StreamState>> StreamState::Restore(
    SavedStream saved, uint64_t origin, Reservation memory) {
  const v1::StateHeader& header = saved.header;
  if (const absl::Status usable = CheckConfig(header.config()); !usable.ok()) {
    return DamagedState(std::string(usable.message()));
  }
  if (static_cast<uint64_t>(header.producers_size()) > kMaxProducers)
    return DamagedState("it has too many producers");
  ASSIGN_OR_RETURN(auto state,
                   Create(header.config(), origin, std::move(memory)));
  state->lineage_ = header.lineage();
  state->updated_unix_seconds_ = header.updated_unix_seconds();
  if (header.has_gathering()) {
    RETURN_IF_ERROR(state->gatherer_.emplace().Load(header.gathering()));
    RETURN_IF_ERROR(state->backlog_.Ensure(state->gatherer_->backlog_bytes()));
  }
  state->history_.Load(header.recent_scores());
  state->producers_.Load(header);
  state->incidents_.Load(header);
  RETURN_IF_ERROR(state->memory_.Ensure(
      state->SavedBytes() + kBytesPerOrigin * header.origins_size()));
  state->origins_.insert(header.origins().begin(), header.origins().end());
  state->missing_values_ = header.missing_values();
  if (header.has_latest_unix_nanos())
    state->NoteTime(header.latest_unix_nanos());
  if (header.started()) RETURN_IF_ERROR(state->RestoreStarted(saved));
  return state;
}

absl::Status StreamState::RestoreStarted(SavedStream& saved) {
  const v1::StateHeader& header = saved.header;
  const auto config = CompleteConfig(header.config(), 0, /*sparse=*/false);
  if (!config.ok()) return DamagedState(std::string(config.status().message()));
  ASSIGN_OR_RETURN(RowSchema schema, RestoreSchema(header, SchemaFor(*config)));
  RETURN_IF_ERROR(Adopt(*config, std::move(schema), ThreadPool::Inline()));

  const StateReader reader(saved.arrays);
  RETURN_IF_ERROR(learner_->Load(reader));
  RETURN_IF_ERROR(online_->Load(reader.Section("online")));
  RETURN_IF_ERROR(
      rates_.Load(reader.Section("counters"), schema_.counters->size()));
  uint64_t last_version = 0;
  for (const uint64_t version : header.model_versions()) {
    if (version <= std::exchange(last_version, version) ||
        version > INT64_MAX / 2 || models_.size() == config_.kept_models()) {
      return DamagedState("the list of models is out of order or too long");
    }
    const StateReader section = reader.Section(ModelSection(version));
    RowSchema columns = schema_;
    for (const v1::ModelColumns& own : header.model_columns()) {
      if (own.version() != version) continue;
      if (schema_.names == nullptr)
        return DamagedState("only a model has names");
      const Index width =
          own.column_names().empty() ? schema_.width : own.column_names_size();
      ASSIGN_OR_RETURN(columns, RestoreSchema(own, {width, schema_.precision}));
    }
    ASSIGN_OR_RETURN(auto model, learner_->LoadModel(section, columns.width));
    std::optional<Calibration> calibration;
    if (section.HasSection("calibration")) {
      ASSIGN_OR_RETURN(calibration,
                       Calibration::Load(section.Section("calibration")));
    }
    models_.push_back(std::make_shared<PublishedModel>(
        std::move(model), std::move(calibration), version, columns,
        learner_->options().alerts));
  }
  return memory_.Ensure(BytesUnder(config_, schema_));
}

}  // namespace sketchd::server
