// The client library, against a real server process.

#include "sketchd/client.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <Eigen/SparseCore>
#include <csignal>
#include <future>
#include <sstream>
#include <thread>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "sketchd/v1/state.pb.h"
#include "tests/scratch_folder.h"
#include "tests/status_matchers.h"

namespace sketchd {
namespace {

using absl::StatusCode;
using RowMajorFloats =
    Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Scores = std::vector<v1::RowScore>;

class ClientTest : public testing::Test {
 protected:
  void SetUp() override {
    Start();
    client_ = Client(address_);
  }

  void Kill() {
    kill(server_, SIGKILL);
    waitpid(server_, nullptr, 0);
    log_reader_.join();
  }

  // The server's threads run on briefly after the signal is sent.
  void Pause() const {
    kill(server_, SIGSTOP);
    waitpid(server_, nullptr, WUNTRACED);
  }

  void Start() {
    log_.clear();
    std::array<int, 2> log{};
    ASSERT_EQ(pipe2(log.data(), O_CLOEXEC), 0);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, log[1], STDERR_FILENO);
    std::array<std::string, 4> words = {
        SKETCHD_BINARY, "--listen=" + address_, "--http=off",
        "--data-dir=" + folder_.path().string()};
    std::array<char*, 5> arguments = {words[0].data(), words[1].data(),
                                      words[2].data(), words[3].data(),
                                      nullptr};
    ASSERT_EQ(posix_spawn(&server_, SKETCHD_BINARY, &actions, nullptr,
                          arguments.data(), environ),
              0);
    posix_spawn_file_actions_destroy(&actions);
    close(log[1]);
    for (char byte = 0;
         !log_.ends_with("threads") && read(log[0], &byte, 1) == 1;)
      log_ += byte;
    const size_t at = log_.rfind("127.0.0.1:");
    ASSERT_NE(at, std::string::npos) << log_;
    address_ = log_.substr(at, log_.find(' ', at) - at);
    log_reader_ = std::thread([this, from = log[0]] {
      for (char byte = 0; read(from, &byte, 1) == 1;) log_ += byte;
      close(from);
    });
  }

  // A sanitizer's report in the server shows in its exit status.
  void TearDown() override {
    kill(server_, SIGTERM);
    int status = -1;
    waitpid(server_, &status, 0);
    if (log_reader_.joinable()) log_reader_.join();
    EXPECT_EQ(status, 0) << log_;
  }

  void Create(const std::string& name,
              v1::SketchKind kind = v1::SKETCH_KIND_UNSPECIFIED) const {
    v1::StreamConfig config;
    config.set_sketch(kind);
    config.set_rank(2);
    config.set_preprocess(v1::PREPROCESS_STANDARDIZE);
    ASSERT_OK(client_.CreateStream(name, config));
  }

  Scores PushFreezeScore(const Client& client, const std::string& name,
                         const Rows& rows) const {
    Create(name);
    EXPECT_OK(client.Push(name, rows));
    EXPECT_OK(client.Freeze(name));
    return client.Score(name, rows).value_or(Scores());
  }

  pid_t server_ = 0;
  const ScratchFolder folder_;
  std::string address_ = "127.0.0.1:0";
  std::string log_;
  std::thread log_reader_;
  Client client_;
};

void ExpectSameScores(const Scores& actual, const Scores& expected,
                      double tolerance = 1e-9) {
  ASSERT_EQ(actual.size(), expected.size());
  ASSERT_FALSE(actual.empty());
  for (size_t i = 0; i < actual.size(); ++i) {
    for (const auto score : {&v1::RowScore::leverage, &v1::RowScore::distance,
                             &v1::RowScore::ridge, &v1::RowScore::full_leverage,
                             &v1::RowScore::score, &v1::RowScore::p_value,
                             &v1::RowScore::threshold}) {
      ASSERT_NEAR((actual[i].*score)(), (expected[i].*score)(),
                  tolerance * (expected[i].*score)() + 1e-12)
          << i;
    }
    ASSERT_EQ(actual[i].anomaly(), expected[i].anomaly()) << i;
    ASSERT_EQ(actual[i].missing_values(), expected[i].missing_values());
  }
}

TEST_F(ClientTest, TakesSpansAndEveryKindOfEigenMatrix) {
  const RowMajorFloats floats = RowMajorFloats::Random(60, 7).cwiseMax(0);
  const Scores expected = PushFreezeScore(
      client_, "span", {std::span(floats.data(), floats.size()), 7});
  const Eigen::MatrixXd column_major = floats.cast<double>();
  Eigen::MatrixXd larger = Eigen::MatrixXd::Zero(70, 9);
  larger.block(3, 1, 60, 7) = column_major;
  const Eigen::SparseMatrix<double, Eigen::RowMajor> sparse =
      column_major.sparseView();
  ExpectSameScores(PushFreezeScore(client_, "row-major", floats), expected);
  ExpectSameScores(PushFreezeScore(client_, "column-major", column_major),
                   expected);
  ExpectSameScores(PushFreezeScore(client_, "block", larger.block(3, 1, 60, 7)),
                   expected);
  ExpectSameScores(
      PushFreezeScore(Client(address_, {.batch_rows = 7}), "sparse", sparse),
      expected);
}

TEST_F(ClientTest, ScoresAlikeInOneBatchAndInMany) {
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(1100, 500);
  const Scores whole = PushFreezeScore(
      Client(address_, {.batch_bytes = 32 << 20}), "whole", rows);
  ExpectSameScores(PushFreezeScore(client_, "split", rows), whole);
}

// The scores far exceed what the transport buffers, so a client that only wrote
// would block the server, and the server it.
TEST_F(ClientTest, ReadsWhileItWrites) {
  v1::StreamConfig config;
  config.set_refresh_rows(100'000);
  ASSERT_OK(client_.CreateStream("s", config));
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(200'000, 3);
  const auto scores =
      Client(address_, {.batches_in_flight = 1000}).PushAndScore("s", rows);
  ASSERT_OK(scores);
  EXPECT_EQ(scores->size(), 200'000);
}

TEST_F(ClientTest, SaysWhichRowWasRefusedAndHowManyWereLearnt) {
  Create("s");
  Eigen::MatrixXd rows = Eigen::MatrixXd::Random(100, 3);
  rows(57, 1) = INFINITY;
  const std::vector<std::string> names = {"cpu", "memory", "disk"};
  const auto writer = Client(address_, {.batch_rows = 10}).OpenIngest("s");
  writer->Write(Rows(rows).WithNames(names)).IgnoreError();
  EXPECT_TRUE(
      Failed(writer->Close(), StatusCode::kInvalidArgument,
             "stream \"s\": row 57, column 1 (\"memory\") is infinite"));
  EXPECT_EQ(writer->acknowledged_rows(), 50);
  EXPECT_EQ(client_.GetStream("s")->rows(), 50);
  EXPECT_TRUE(
      Failed(writer->Write(rows), StatusCode::kInvalidArgument, "row 57"));
}

TEST_F(ClientTest, PassesOnTheServersErrors) {
  const std::vector<double> values = {1, 2, 3};
  EXPECT_TRUE(Failed(client_.Push("nope", {values, 3}), StatusCode::kNotFound,
                     "stream \"nope\": no such stream"));
  EXPECT_TRUE(Failed(client_.Push("nope", {std::span<const double>(), 3}),
                     StatusCode::kNotFound, "no such stream"));
  EXPECT_TRUE(Failed(client_.CreateStream("new\nline"),
                     StatusCode::kInvalidArgument, "\"new\\nline\""));
  Create("s");
  EXPECT_TRUE(Failed(client_.CreateStream("s"), StatusCode::kAlreadyExists,
                     "already exists"));
  EXPECT_TRUE(Failed(client_.Push("s", {values, 2}),
                     StatusCode::kInvalidArgument, "whole rows of width 2"));
  EXPECT_TRUE(Failed(client_.Score("s", {values, 3}),
                     StatusCode::kFailedPrecondition, "freeze it first"));
  ASSERT_OK(client_.Push("s", {values, 3}));
  ASSERT_OK(client_.Freeze("s"));
  EXPECT_TRUE(Failed(client_.Score("s", {values, 3}, Against::ModelVersion(2)),
                     StatusCode::kNotFound, "no model version 2"));
  EXPECT_EQ(client_.Score("s", {values, 3}, Against::AllRowsSoFar())
                ->at(0)
                .rows_needed(),
            23);
}

TEST_F(ClientTest, GivesUpOnAServerThatDoesNotAnswer) {
  Create("s");
  const Client impatient(address_, {.timeout = std::chrono::milliseconds(100)});
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(5, 3);
  Pause();
  EXPECT_TRUE(Failed(impatient.Freeze("s"), StatusCode::kDeadlineExceeded,
                     "did not answer within 0.1 s"));
  EXPECT_TRUE(Failed(impatient.Push("s", rows), StatusCode::kDeadlineExceeded,
                     address_));
  kill(server_, SIGCONT);
}

TEST_F(ClientTest, SendsAgainWhatAKilledServerDidNotAcknowledge) {
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(60, 3);
  const std::vector<std::string> names = {"a", "b", "c"};
  const std::vector<std::string> reversed = {"c", "b", "a"};
  const Eigen::MatrixXd mirrored = rows.rowwise().reverse();
  Create("s");
  const auto writer = client_.OpenIngest("s");
  ASSERT_OK(writer->Write(Rows(rows).WithNames(names)));
  ASSERT_OK(writer->Write(Rows(mirrored).WithNames(reversed)));
  ASSERT_OK(writer->Flush());
  Pause();
  ASSERT_OK(writer->Write(mirrored));  // Its names are those of the lost call.
  ASSERT_OK(writer->Write(Rows(rows).WithNames(names)));
  Kill();
  Start();
  ASSERT_OK(writer->Close());
  EXPECT_EQ(writer->acknowledged_rows(), 240);

  ASSERT_OK(client_.Freeze("s"));
  const Eigen::MatrixXd all = rows.replicate(4, 1);
  ExpectSameScores(*client_.Score("s", all),
                   PushFreezeScore(client_, "calm", all));
}

TEST_F(ClientTest, GivesUpOnAServerThatStaysAway) {
  int retries = 0;
  const Client client(
      address_,
      {.retry_for = std::chrono::milliseconds(300),
       .on_retry = [&](const absl::Status& /*cause*/) { ++retries; }});
  const std::vector<double> row = {1, 2};
  Create("s");
  ASSERT_OK(client.Push("s", {row, 2}));
  Kill();
  EXPECT_TRUE(
      Failed(client.Push("s", {row, 2}), StatusCode::kUnavailable, address_));
  EXPECT_GE(retries, 1);
  Start();
}

TEST_F(ClientTest, ANamedProducerThatStartsOverLearnsOnlyWhatIsNew) {
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(5, 3);
  Create("s");
  Scores scores;
  for (const int writes : {2, 3}) {
    scores.clear();
    const auto writer =
        client_.OpenIngest("s", {.on_score =
                                     [&](const v1::RowScore& score) {
                                       scores.push_back(score);
                                       return absl::OkStatus();
                                     },
                                 .producer_id = "agent"});
    for (int i = 0; i < writes; ++i) ASSERT_OK(writer->Write(rows));
    ASSERT_OK(writer->Close());
  }
  EXPECT_EQ(client_.GetStream("s")->rows(), 15);
  ASSERT_EQ(scores.size(), 15);
  EXPECT_EQ(scores[9].status(), v1::RowScore::STATUS_ANSWER_LOST);
  EXPECT_EQ(scores[10].status(), v1::RowScore::STATUS_UNCALIBRATED);
}

TEST_F(ClientTest, AFlushWithNoRowsTakesNoSequenceNumber) {
  const std::vector<double> row = {1, 2};
  Create("s");
  ASSERT_OK(client_.OpenIngest("s", {.producer_id = "agent"})->Close());
  for (const bool flushes_first : {false, true}) {
    const auto writer = client_.OpenIngest("s", {.producer_id = "agent"});
    if (flushes_first) {
      ASSERT_OK(writer->Flush());
    }
    ASSERT_OK(writer->Write({row, 2}));
    ASSERT_OK(writer->Close());
    EXPECT_EQ(client_.GetStream("s")->rows(), 1);
  }
}

TEST_F(ClientTest, TheLongestTimeoutMeansNone) {
  const Client patient(address_, {.timeout = std::chrono::milliseconds::max()});
  ASSERT_OK(patient.CreateStream("s"));
  EXPECT_OK(patient.Push("s", Eigen::MatrixXd::Random(5, 2).eval()));
}

TEST_F(ClientTest, ManyPushesCountAsOneProducer) {
  const std::vector<double> row = {1, 2};
  Create("s");
  for (int i = 0; i < 20; ++i) ASSERT_OK(client_.Push("s", {row, 2}));
  std::ostringstream out;
  ASSERT_OK(client_.Export("s", out));
  const std::string bytes = out.str();
  uint32_t size = 0;
  bytes.copy(reinterpret_cast<char*>(&size), sizeof size, 12);
  v1::StateRecord record;
  ASSERT_TRUE(record.ParseFromString(bytes.substr(20, size)));
  ASSERT_EQ(record.header().producers_size(), 1);
  EXPECT_EQ(record.header().producers(0).sequence(), 20);
}

TEST_F(ClientTest, OneScoringCallKeepsToOneModel) {
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(5, 3);
  PushFreezeScore(client_, "s", rows);
  std::vector<uint64_t> versions;
  const auto writer = client_.OpenScore("s", [&](const v1::RowScore& score) {
    versions.push_back(score.model_version());
    return absl::OkStatus();
  });
  for (int i = 0; i < 12; ++i) {
    ASSERT_OK(writer->Write(rows));
    ASSERT_OK(writer->Flush());
    ASSERT_OK(client_.Freeze("s"));
  }
  EXPECT_EQ(versions, std::vector<uint64_t>(60, 1));
  EXPECT_EQ(client_.Score("s", rows)->at(0).model_version(), 13);
}

TEST_F(ClientTest, ListsEveryPage) {
  for (int i = 0; i < 1030; ++i) {
    ASSERT_OK(
        client_.CreateStream(absl::StrCat(i < 1020 ? "web-" : "db-", 1000 + i),
                             {}, Lifetime::kEphemeral));
  }
  EXPECT_EQ(client_.ListStreams()->size(), 1030);
  const auto web = client_.ListStreams("web-");
  ASSERT_EQ(web->size(), 1020);
  EXPECT_EQ(web->back().name(), "web-2019");
}

TEST_F(ClientTest, ALocalModelScoresAsTheServerDoes) {
  Eigen::MatrixXd rows = Eigen::MatrixXd::Random(80, 400).array() + 3;
  rows(5, 7) = 9;
  for (int kind = v1::SKETCH_KIND_FREQUENT_DIRECTIONS;
       kind <= v1::SketchKind_MAX; ++kind) {
    const std::string name = v1::SketchKind_Name(kind);
    SCOPED_TRACE(name);
    Create(name, static_cast<v1::SketchKind>(kind));
    if (kind == v1::SKETCH_KIND_COLUMN_SAMPLE) {
      const auto survey = client_.OpenSurvey(name);
      ASSERT_OK(survey->Write(rows));
      ASSERT_OK(survey->Close());
    }
    ASSERT_OK(client_.Push(name, rows));
    ASSERT_OK(client_.Freeze(name));
    v1::ModelInfo calibrated;
    const auto calibration = client_.OpenCalibrate(name, calibrated);
    ASSERT_OK(calibration->Write(rows));
    ASSERT_OK(calibration->Close());
    EXPECT_EQ(calibrated.version(), 2);
    const auto model = client_.GetModel(name);
    ASSERT_OK(model);
    ExpectSameScores(*model->Score(rows), *client_.Score(name, rows), 1e-8);
    Eigen::MatrixXd gappy = rows.topRows(1);
    gappy(0, 2) = NAN;
    const v1::RowScore local = model->Score(gappy)->at(0);
    EXPECT_NEAR(local.distance() / client_.Score(name, gappy)->at(0).distance(),
                1, 1e-8);
    EXPECT_FALSE(local.has_score());
    EXPECT_TRUE(Failed(model->Score(rows.leftCols(3)),
                       StatusCode::kInvalidArgument, "expected 400"));
    v1::GetModelResponse cut = model->proto();
    cut.mutable_parameters()->mutable_basis()->RemoveLast();
    EXPECT_TRUE(Failed(LocalModel::FromProto(cut), StatusCode::kDataLoss,
                       "incomplete"));
  }
}

TEST_F(ClientTest, MovesAndMergesStreams) {
  const Eigen::MatrixXd rows = Eigen::MatrixXd::Random(90, 6);
  const Scores expected = PushFreezeScore(client_, "all", rows);
  std::stringstream exported;
  ASSERT_OK(client_.Export("all", exported));
  std::stringstream cut(exported.str().substr(0, 500));
  EXPECT_TRUE(
      Failed(client_.Import("copy", cut), StatusCode::kDataLoss, "cut short"));
  ASSERT_OK(client_.Import("copy", exported));
  ExpectSameScores(*client_.Score("copy", rows), expected);

  PushFreezeScore(client_, "top", rows.topRows(30));
  PushFreezeScore(client_, "bottom", rows.bottomRows(60));
  EXPECT_TRUE(Failed(client_.Merge("top", client_, "nope"),
                     StatusCode::kNotFound, "\"nope\""));
  EXPECT_EQ(client_.Merge("top", client_, "bottom")->rows(), 90);
  ASSERT_OK(client_.Freeze("top"));
  const Scores merged = *client_.Score("top", rows);
  for (size_t i = 0; i < merged.size(); ++i)
    EXPECT_NEAR(merged[i].score(), expected[i].score(), 1e-9);
}

TEST_F(ClientTest, AWatcherHearsOfEachFreezeAndOfTheDeletion) {
  PushFreezeScore(client_, "s", Eigen::MatrixXd::Random(5, 3).eval());
  EXPECT_OK(client_.Watch("s", [](const v1::WatchResponse& event) {
    return !event.has_started();
  }));
  std::vector<uint64_t> versions;
  const absl::Status ended =
      client_.Watch("s", [&](const v1::WatchResponse& event) {
        if (event.has_model_frozen())
          versions.push_back(event.model_frozen().version());
        return versions.size() < 2 ? client_.Freeze("s").ok()
                                   : client_.DeleteStream("s").ok();
      });
  EXPECT_TRUE(Failed(ended, StatusCode::kNotFound, "deleted"));
  EXPECT_THAT(versions, testing::ElementsAre(2, 3));
}

}  // namespace
}  // namespace sketchd
