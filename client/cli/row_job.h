#ifndef SKETCHD_CLIENT_CLI_ROW_JOB_H_
#define SKETCHD_CLIENT_CLI_ROW_JOB_H_

#include <cstdint>
#include <memory>
#include <string>

#include "client/cli/arguments.h"
#include "client/cli/report.h"
#include "client/cli/table_feed.h"
#include "sketchd/client.h"

namespace sketchd::cli {

// The steps that the commands which take a file of rows are made of. Each makes
// one pass over the file, and tells the user what it should.
class RowJob {
 public:
  // `stream` is as it stands before the job, with its column names. The first
  // two arguments must outlive the job.
  static absl::StatusOr<std::unique_ptr<RowJob>> Open(
      const Client& client, const Arguments& arguments, v1::Stream stream,
      bool learning, bool rereadable);

  TableFeed& feed() { return feed_; }

  // How many rows the last step had acknowledged, even if it failed.
  uint64_t rows() const { return rows_; }

  absl::Status Survey();
  absl::Status Check(bool with_scores);
  absl::Status Learn(bool with_scores);
  // `share` is as in TableFeed::Send.
  absl::StatusOr<v1::ModelInfo> Calibrate(uint64_t version, double share = 1);
  absl::Status CalibrateSeries();
  absl::Status Score(Against against);

  // Writes the report on the scores so far, if one was asked for.
  absl::Status WriteReport(const std::string& method) const;

 private:
  RowJob(const Client& client, const Arguments& arguments, std::string name,
         TableFeed feed)
      : client_(client),
        arguments_(arguments),
        name_(std::move(name)),
        feed_(std::move(feed)) {}

  ScoreSink StartOutput();
  absl::Status Send(const std::string& label, RowWriter& writer,
                    double share = 1);

  const Client& client_;
  const Arguments& arguments_;
  std::string name_;
  TableFeed feed_;
  std::unique_ptr<ScoreOutput> output_;
  Report report_;
  uint64_t rows_ = 0;
};

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_ROW_JOB_H_
