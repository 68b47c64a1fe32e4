#include "server/schema/sample_batch.h"

namespace sketchd::server {
namespace {

template <typename T>
std::vector<T> ToVector(const google::protobuf::RepeatedField<T>& field) {
  return {field.begin(), field.end()};
}

template <typename T>
void Fill(const std::vector<T>& values,
          google::protobuf::RepeatedField<T>* field) {
  field->Add(values.begin(), values.end());
}

}  // namespace

SampleBatch SampleBatch::From(const v1::Samples& message) {
  SampleBatch batch{.counters = ToVector(message.counters()),
                    .declared = ToVector(message.declared()),
                    .delta_nanos = ToVector(message.delta_nanos()),
                    .series_of = ToVector(message.series_of()),
                    .unix_nanos = ToVector(message.unix_nanos()),
                    .values = ToVector(message.values()),
                    .replica = message.replica(),
                    .step_nanos = message.step_nanos()};
  for (const std::string& name : message.series()) batch.series.Add(name);
  if (message.has_complete_through_unix_nanos())
    batch.complete_through_unix_nanos = message.complete_through_unix_nanos();
  return batch;
}

v1::Samples SampleBatch::ToMessageWithoutNames() const {
  v1::Samples message;
  Fill(counters, message.mutable_counters());
  Fill(declared, message.mutable_declared());
  Fill(delta_nanos, message.mutable_delta_nanos());
  Fill(series_of, message.mutable_series_of());
  Fill(unix_nanos, message.mutable_unix_nanos());
  Fill(values, message.mutable_values());
  message.set_replica(replica);
  message.set_step_nanos(step_nanos);
  if (complete_through_unix_nanos)
    message.set_complete_through_unix_nanos(*complete_through_unix_nanos);
  return message;
}

v1::Samples SampleBatch::ToMessage() const {
  v1::Samples message = ToMessageWithoutNames();
  for (size_t i = 0; i < series.size(); ++i)
    message.add_series(std::string(series[i]));
  return message;
}

}  // namespace sketchd::server
