#include "server/stream/saved_parts.h"

#include <string>

#include "client/common/status_macros.h"
#include "server/base/limits.h"
#include "server/stream/alert_messages.h"
#include "server/stream/alert_settings.h"
#include "server/stream/config.h"
#include "server/stream/warm_start_columns.h"

namespace sketchd::server {
namespace {

// Alerts share this part of the saved state with the online model.
constexpr char kAlertSection[] = "online";

}  // namespace

CheckpointData SaveParts(const StreamParts& parts, bool borrows) {
  CheckpointData checkpoint;
  v1::StateHeader& header = checkpoint.state.header;
  *header.mutable_config() = parts.config;
  *header.mutable_requested_config() = parts.requested;
  header.set_started(parts.learner.has_value());
  parts.provenance.Save(header);
  parts.producers.Save(header);
  if (parts.scrapes) parts.scrapes->Save(*header.mutable_gathering());
  SaveWarmStart(parts.alerter, checkpoint.state);
  if (!parts.learner) return checkpoint;
  const StateWriter writer(checkpoint.state.arrays,
                           borrows ? &checkpoint.state.views : nullptr);
  parts.columns.Save(header, writer);
  parts.learner->Save(writer);
  parts.alerter.Save(writer.Section(kAlertSection));
  SaveAlertRecords(parts.alerter, header);
  parts.models.Save(parts.columns.schema(), checkpoint);
  return checkpoint;
}

absl::Status CheckHeader(const v1::StateHeader& header) {
  if (const absl::Status usable = CheckConfig(header.config()); !usable.ok())
    return DamagedState(std::string(usable.message()));
  if (static_cast<uint64_t>(header.producers_size()) > kMaxProducers)
    return DamagedState("it has too many producers");
  if (header.created_by_samples_as().size() > kMaxNameBytes ||
      (header.has_requested_config() &&
       !CheckConfig(header.requested_config()).ok()))
    return DamagedState("it cannot have been created so");
  if (!header.has_gathering()) return absl::OkStatus();
  v1::StreamConfig created = header.config();
  if (header.started()) created.clear_width();
  if (!CheckTakesSamples(created).ok() ||
      (header.started() && header.column_names().empty()))
    return DamagedState("it has samples, but its settings rule them out");
  return absl::OkStatus();
}

absl::Status LoadSenders(SavedStream& saved, StreamParts& parts) {
  if (saved.header.has_gathering())
    RETURN_IF_ERROR(parts.scrapes.emplace().Load(saved.header.gathering()));
  parts.producers.Load(saved.header);
  return LoadWarmStart(saved, parts.alerter);
}

absl::Status LoadLearnt(SavedStream& saved, StreamParts& parts) {
  const RowSchema schema = parts.columns.schema();
  const StateReader reader(saved.arrays);
  RETURN_IF_ERROR(parts.learner->Load(reader));
  RETURN_IF_ERROR(
      parts.alerter.Load(reader.Section(kAlertSection), schema.width));
  RETURN_IF_ERROR(LoadAlertRecords(saved.header, parts.alerter));
  RETURN_IF_ERROR(parts.columns.Load(reader));
  return parts.models.Load(saved, parts.learner->learner(), schema,
                           ToAlertOptions(parts.requested),
                           parts.config.kept_models());
}

}  // namespace sketchd::server
