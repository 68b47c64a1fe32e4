// Uses every released part of the C++ library. It passes by compiling.

#include <array>
#include <chrono>
#include <sstream>
#include <string>
#include <vector>

#include "sketchd/client.h"

namespace sketchd::released {

template <typename T>
using Result = absl::StatusOr<T>;
using Scores = std::vector<v1::RowScore>;
using Writer = std::unique_ptr<RowWriter>;

// Compiles only if the argument has exactly this type.
template <typename Expected, std::same_as<Expected> Actual>
void Is(const Actual& /*value*/) {}

// Programs may fake a writer, so it can gain no pure virtual method.
class FakeWriter final : public RowWriter {
  absl::Status Write(const Rows& /*rows*/) override { return {}; }
  absl::Status Flush() override { return {}; }
  absl::Status Close() override { return {}; }
  uint64_t acknowledged_rows() const override { return 0; }
  uint64_t missing_values() const override { return 0; }
};

void UseRows(std::span<const float> floats, std::span<const double> doubles,
             std::span<const uint32_t> indices,
             std::span<const std::string> names,
             std::span<const int64_t> times) {
  for (const Rows& rows :
       {Rows(floats, 1), Rows(doubles, 1), Rows(floats, indices, indices, 1),
        Rows(doubles, indices, indices, 1)}) {
    Is<Rows>(rows.WithNames(names).WithUnixNanos(times).WithCounters(indices));
    Is<size_t>(rows.count() + rows.width() + rows.names().size());
    Is<absl::Status>(rows.Check());
  }
  static_assert(!DenseMatrix<int> && !SparseRowMatrix<int>);
}

// Fields are given in order, since programs may leave out their names.
Client Connect(const std::shared_ptr<grpc::Channel>& channel) {
  const ClientOptions options{
      .timeout = std::chrono::seconds(1),
      .batch_bytes = 1,
      .batch_rows = 1,
      .batches_in_flight = 1,
      .retry_for = std::chrono::seconds(1),
      .wait_for_server = true,
      .on_retry = [](const absl::Status& /*cause*/) {},
      .token = "",
      .tls = TlsOptions{
          .authority = "", .certificate = "", .key = "", .server_name = ""}};
  const std::array clients = {Client(), Client(kDefaultAddress),
                              Client(kDefaultAddress, options), Client(channel),
                              Client(channel, options)};
  return clients[0].WithToken("");
}

void UseStreams(const Client& client, const std::string& name) {
  Is<Result<v1::Stream>>(client.CreateStream(name));
  for (const Lifetime lifetime : {Lifetime::kDurable, Lifetime::kEphemeral})
    Is<Result<v1::Stream>>(client.CreateStream(name, {}, lifetime));
  Is<Result<v1::Stream>>(client.GetStream(name));
  Is<Result<v1::Stream>>(client.GetStream(
      name,
      StreamDetails{
          .column_names = true, .incidents = true, .recent_scores = true}));
  Is<Result<std::vector<v1::Stream>>>(client.ListStreams());
  Is<Result<std::vector<v1::Stream>>>(client.ListStreams(name));
  Is<absl::Status>(client.DeleteStream(name));
  Is<absl::Status>(client.Watch(
      name, [](const v1::WatchResponse& /*event*/) { return false; }));

  std::stringstream bytes;
  Is<absl::Status>(client.Export(name, bytes));
  Is<Result<v1::Stream>>(client.Import(name, bytes));
  Is<Result<v1::Stream>>(client.Import(name, client, name));
  Is<Result<v1::Stream>>(client.Merge(name, bytes));
  Is<Result<v1::Stream>>(client.Merge(name, client, name));
  Is<Result<v1::FenceResponse>>(client.Fence(v1::FenceRequest()));
  Is<absl::Status>(client.DeleteMovedStream(name));
}

void UseScores(const Client& client, const std::string& name, const Rows& rows,
               const ScoreSink& sink) {
  Is<absl::Status>(client.Push(name, rows));
  Is<Result<Scores>>(client.PushAndScore(name, rows));
  Is<Result<v1::SampleCounts>>(client.WriteSamples(v1::WriteSamplesRequest()));
  Is<Result<Scores>>(client.Score(name, rows));
  Is<Writer>(client.OpenScore(name, sink));
  for (const Against against :
       {Against::NewestModel(), Against::ModelVersion(1),
        Against::AllRowsSoFar(), Against{.online = false, .version = 1}}) {
    Is<Result<Scores>>(client.Score(name, rows, against));
    Is<Writer>(client.OpenScore(name, sink, against));
  }
  Is<Writer>(client.OpenIngest(name));
  Is<Writer>(client.OpenIngest(
      name, IngestOptions{
                .on_score = sink, .validate_only = true, .producer_id = ""}));
  Is<Writer>(client.OpenSurvey(name));
  Is<Writer>(Writer(std::make_unique<FakeWriter>()));
}

void UseModels(const Client& client, const std::string& name, const Rows& rows,
               const LocalModel& model) {
  v1::ModelInfo info;
  Is<Result<v1::ModelInfo>>(client.Freeze(name));
  Is<Writer>(client.OpenCalibrate(name, info));
  Is<Writer>(client.OpenCalibrate(name, info, 1));
  Is<Result<v1::ModelInfo>>(client.GetModelInfo(name));
  Is<Result<v1::ModelInfo>>(client.GetModelInfo(name, 1));
  Is<Result<LocalModel>>(client.GetModel(name));
  Is<Result<LocalModel>>(client.GetModel(name, 1));
  Is<Result<LocalModel>>(LocalModel::FromProto(model.proto()));
  Is<v1::ModelInfo>(model.info());
  Is<Result<Scores>>(model.Score(rows));
}

void UseFleets(const Client& client, const std::string& name) {
  Is<Result<v1::Stream>>(client.CreateStreamLike(name, name));
  Is<Result<v1::Stream>>(
      client.CreateStreamLike(name, name, {}, Lifetime::kEphemeral));
  Is<Result<v1::Stream>>(
      client.Import(name, client, name, Lifetime::kEphemeral));
  Is<Result<v1::Stream>>(client.UpdateStream(v1::UpdateStreamRequest()));
  Is<Result<v1::ListIncidentsResponse>>(
      client.ListIncidents(v1::ListIncidentsRequest()));
  Is<Result<v1::ComparePeersResponse>>(client.ComparePeers(name));
  Is<Result<v1::ComparePeersResponse>>(client.ComparePeers(name, 1));
  Is<Result<v1::NameSeriesResponse>>(
      client.NameSeries(v1::NameSeriesRequest()));
  Is<Result<bool>>(client.IsOnShard(name, 0));
}

void UseSeriesAndEvidence(const std::string& name, const ScoreSink& sink) {
  const Client client(kDefaultAddress,
                      {.tls = std::nullopt, .attach_causes = true});
  v1::ModelInfo info;
  Is<Writer>(client.OpenCalibrateSeries(name, info));
  Is<Writer>(client.OpenCalibrateSeries(name, info, 1));
  Is<Writer>(client.OpenScore(
      name, sink, {.version = 1, .series = true, .evidence = true}));
  Is<Writer>(client.OpenIngest(name, {.producer_id = "", .evidence = true}));
  Is<Result<v1::Stream>>(
      client.GetStream(name, {.recent_scores = true, .evidence = true}));
}

}  // namespace sketchd::released

int main() {}
