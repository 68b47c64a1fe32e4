// Times calls through the client library. FILE has rows of float32.
//
//   rpc_load push HOST:PORT FILE WIDTH REPEATS STREAM...
//     Sends each stream the rows so many times, and prints the seconds.
//   rpc_load score HOST:PORT FILE WIDTH STREAM IDLE_HOST:PORT
//     Scores a row at a time, in turn with empty calls to an idle_server.
//     Prints the median and the 99th percentile of each, in seconds.

#include <algorithm>
#include <cstdio>
#include <span>
#include <string>
#include <vector>

#include "client/common/process_tuning.h"
#include "grpcpp/create_channel.h"
#include "sketchd/client.h"
#include "sketchd/v1/service.grpc.pb.h"
#include "tests/bench/support.h"

namespace sketchd {
namespace {

void TimePushes(const Client& client, const Rows& rows, int repeats,
                std::span<const std::string> streams) {
  std::printf("%f\n", SecondsOf([&] {
                for (const std::string& stream : streams) {
                  const auto writer = client.OpenIngest(stream);
                  for (int i = 0; i < repeats; ++i) Must(writer->Write(rows));
                  Must(writer->Close());
                }
              }));
}

void TimeScores(const Client& client, std::span<const float> values,
                size_t width, const std::string& stream,
                const std::string& idle_address) {
  constexpr int kTurns = 50;
  constexpr size_t kCallsInTurn = 100;
  v1::SketchService::Stub idle(
      grpc::CreateChannel(idle_address, grpc::InsecureChannelCredentials()));
  std::vector<double> ours;
  std::vector<double> empty;
  for (int turn = 0; turn < kTurns; ++turn) {
    for (size_t i = 0; i < kCallsInTurn; ++i) {
      const Rows row(values.subspan(ours.size() * width % values.size(), width),
                     width);
      ours.push_back(
          SecondsOf([&] { Must(client.Score(stream, row).status()); }));
    }
    for (size_t i = 0; i < kCallsInTurn; ++i) {
      empty.push_back(SecondsOf([&] {
        grpc::ClientContext context;
        v1::ScoreResponse response;
        if (!idle.Score(&context, {}, &response).ok())
          Must(absl::UnavailableError("no idle server"));
      }));
    }
  }
  for (std::vector<double>* times : {&ours, &empty}) {
    std::sort(times->begin(), times->end());
    std::printf("%f %f\n", (*times)[times->size() / 2],
                (*times)[times->size() * 99 / 100]);
  }
}

}  // namespace
}  // namespace sketchd

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() < 6) return 2;
  sketchd::TuneProcess();
  const sketchd::Client client(words[1]);
  const auto values = sketchd::ReadArray<float>(words[2]);
  const size_t width = std::stoul(words[3]);
  if (words[0] == "push") {
    sketchd::TimePushes(client, {values, width}, std::stoi(words[4]),
                        std::span(words).subspan(5));
  } else {
    sketchd::TimeScores(client, values, width, words[4], words[5]);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
