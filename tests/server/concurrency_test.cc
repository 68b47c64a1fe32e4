// These are the tests that also run under ThreadSanitizer.

#include <atomic>
#include <future>
#include <latch>
#include <numeric>
#include <thread>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "server/base/strand.h"
#include "server/stream/registry.h"
#include "spdlog/spdlog.h"
#include "tests/scratch_folder.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

void RunTogether(int count, const std::function<void(int)>& body) {
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (int i = 0; i < count; ++i) threads.emplace_back(body, i);
}

TEST(ThreadPoolTest, NestedLoopsRunEachIndexOnce) {
  ThreadPool pool(3);
  std::vector<int> counts(1600);
  for (int round = 0; round < 50; ++round) {
    pool.ParallelFor(40, [&](int64_t i) {
      pool.ParallelFor(40, [&](int64_t j) { ++counts[40 * i + j]; });
    });
  }
  EXPECT_THAT(counts, testing::Each(50));
}

TEST(ThreadPoolTest, DrainWaitsForTasksThatTasksSubmit) {
  ThreadPool pool(2);
  int finished = 0;
  for (int round = 1; round <= 200; ++round) {
    pool.Submit([&] { pool.Submit([&] { ++finished; }); });
    pool.Drain();
    ASSERT_EQ(finished, round);
  }
}

TEST(StrandTest, RunsInOrderAndHoldsOneWorker) {
  std::vector<int> order;
  std::latch other_ran(1);
  {
    ThreadPool pool(2);
    const auto strand = std::make_shared<Strand>(pool);
    for (int i = 0; i < 100; ++i) {
      strand->Submit([&, i] {
        other_ran.wait();
        order.push_back(i);
      });
    }
    pool.Submit([&] { other_ran.count_down(); });
  }
  std::vector<int> expected(100);
  std::iota(expected.begin(), expected.end(), 0);
  EXPECT_EQ(order, expected);
}

TEST(OnlineScores, AreTheSameWhenJudgingOverlapsLearning) {
  const v1::Rows rows = Encode(LowRank(1500, 40, {5, 3}, 0.1, 1));
  for (const char* sketch :
       {"EXACT", "FREQUENT_DIRECTIONS", "ROW_PROJECTION"}) {
    const std::string config = absl::StrCat(
        "rank: 2 sketch_size: 10 refresh_rows: 30 sketch: SKETCH_KIND_",
        sketch);
    EXPECT_TRUE(StateAfterIngest(config, rows, 0) ==
                StateAfterIngest(config, rows, 3))
        << sketch;
  }
}

class SharedStreams : public testing::Test {
 protected:
  SharedStreams() {
    spdlog::set_level(spdlog::level::warn);
    *batch_.mutable_rows() = Encode(rows_);
  }

  absl::Status IngestInto(Stream& stream) const {
    RowsDecoder decoder;
    v1::IngestResponse response;
    ASSIGN_OR_RETURN(const CommitFuture commit,
                     stream.Ingest(batch_, decoder, {}, response));
    return commit.Wait();
  }

  static absl::StatusOr<v1::ModelInfo> Freeze(Stream& stream) {
    v1::ModelInfo model;
    ASSIGN_OR_RETURN(const CommitFuture commit, stream.Freeze(model));
    RETURN_IF_ERROR(commit.Wait());
    return model;
  }

  absl::Status Delete(const std::string& name) {
    ASSIGN_OR_RETURN(const auto stream, registry_.Find(name));
    return registry_.Delete(stream)->Wait();
  }

  const Matrix rows_ = LowRank(25, 1500, {5, 3}, 0.1, 1);
  v1::IngestRequest batch_;
  ThreadPool pool_{2};
  const ScratchFolder folder_;
  const std::unique_ptr<Store> store_ = Store::Open(folder_.path()).value();
  MemoryBudget memory_{uint64_t{1} << 30};
  Registry registry_{{pool_, memory_, store_.get()}, 1};
};

TEST_F(SharedStreams, FreezesAndScoresDuringIngestSeeWholeBatches) {
  const auto stream =
      registry_.Create("s", Config("rank: 2 sketch_size: 40 kept_models: 2"))
          ->stream;
  ASSERT_OK(IngestInto(*stream));
  ASSERT_OK(Freeze(*stream));
  const auto first = *stream->FindModel(1);
  const ScoreColumns expected = ColumnsOf(ScoresAgainst(*first, batch_.rows()));
  RunTogether(6, [&](int role) {
    for (int i = 0; i < 8; ++i) {
      RowsDecoder decoder;
      RowScores scores;
      SequenceJudge sequence;
      if (role < 2) {
        EXPECT_OK(IngestInto(*stream));
      } else if (role == 2) {
        EXPECT_EQ(Freeze(*stream)->rows() % 25, 0);
        EXPECT_OK(stream->Save());
      } else {
        EXPECT_OK((*stream->FindModel(0))
                      ->Score(Encode(rows_, Encoding::kSparse), decoder,
                              sequence, {pool_}, scores));
        EXPECT_EQ(Discrepancy(ColumnsOf(ScoresAgainst(*first, batch_.rows())),
                              expected),
                  0);
        EXPECT_EQ(stream->Describe().rows() % 25, 0);
      }
    }
  });
  EXPECT_EQ(stream->Describe().rows(), 17 * 25);
  EXPECT_THAT(stream->Describe().model_versions(), testing::ElementsAre(8, 9));
}

TEST_F(SharedStreams, StreamsComeAndGoUnderLoad) {
  std::atomic<int> created = 0;
  std::atomic<int> deleted = 0;
  RunTogether(4, [&](int /*thread*/) {
    for (int i = 0; i < 20; ++i) {
      const std::string name = absl::StrCat("s", i % 3);
      created += registry_.Create(name, Config("rank: 2")).ok() ? 1 : 0;
      if (const auto stream = registry_.Find(name); stream.ok()) {
        (*stream)->Watch(std::make_shared<Subscription>());
        const absl::Status status = IngestInto(**stream);
        EXPECT_TRUE(status.ok() || absl::IsNotFound(status)) << status;
      }
      EXPECT_LE(registry_.List({}).streams_size(), 3);
      deleted += i % 2 == 0 && Delete(name).ok() ? 1 : 0;
    }
  });
  EXPECT_EQ(created - deleted, registry_.List({}).streams_size());
}

TEST_F(SharedStreams, ASlowWatcherLosesTheOldestEventsAndHoldsUpNothing) {
  const auto stream = registry_.Create("s", Config("rank: 2"))->stream;
  const auto watcher = std::make_shared<Subscription>();
  stream->Watch(watcher);
  // It is frozen hundreds of times, so it is narrow.
  *batch_.mutable_rows() = Encode(rows_.leftCols(8));
  ASSERT_OK(IngestInto(*stream));
  RunTogether(2, [&](int /*thread*/) {
    for (size_t i = 0; i < Subscription::kCapacity; ++i)
      EXPECT_OK(Freeze(*stream));
  });
  ASSERT_OK(Delete("s"));
  EXPECT_EQ(watcher->Take()->missed_events(), Subscription::kCapacity + 1);
  for (size_t i = 1; i < Subscription::kCapacity; ++i)
    EXPECT_TRUE(watcher->Take()->has_model_frozen());
  EXPECT_TRUE(Failed(watcher->Take(), absl::StatusCode::kNotFound, "deleted"));
}

}  // namespace
}  // namespace sketchd::server
