#include <unistd.h>

#include <random>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/descriptions.h"
#include "client/cli/interrupt.h"
#include "client/cli/table_feed.h"
#include "proto/status_macros.h"
#include "proto/text.h"

namespace sketchd::cli {
namespace {

std::unique_ptr<ScoreOutput> OutputFor(const Arguments& arguments) {
  const bool summary = arguments.style == OutputStyle::kAuto
                           ? isatty(STDOUT_FILENO) != 0
                           : arguments.style == OutputStyle::kSummary;
  return summary ? MakeSummaryOutput(arguments) : MakeCsvOutput(arguments);
}

absl::StatusOr<TableFeed> OpenFeed(const Arguments& arguments,
                                   const v1::StreamConfig& config,
                                   bool rereadable) {
  input::ReadOptions options = arguments.read;
  options.sparse_width = config.width();
  return TableFeed::Open(arguments.file, std::move(options), rereadable);
}

absl::StatusOr<TableFeed> OpenFeedForStream(const Client& client,
                                            const Arguments& arguments) {
  ASSIGN_OR_RETURN(const v1::Stream stream, client.GetStream(arguments.name));
  return OpenFeed(arguments, stream.config(), /*rereadable=*/false);
}

void NoteMissing(const RowWriter& writer) {
  if (writer.missing_values() == 0) return;
  Note(absl::StrCat(Counted(writer.missing_values(), "value"),
                    writer.missing_values() == 1 ? " is" : " are",
                    " missing; a gap counts as its column's mean, or as 0 "
                    "under --preprocess none"));
}

void NoteWarmUp(const v1::Stream& stream) {
  if (stream.rows_needed() == 0) return;
  Note(absl::StrCat("still warming up: online scores begin after ",
                    Counted(stream.rows_needed(), "more row")));
}

void SayWarnings(const v1::ModelInfo& model) {
  for (const v1::ModelWarning& warning : model.warnings())
    Say("warning: " + warning.message());
}

// Sends the file to be learnt, printing its online scores if they are wanted.
absl::Status Learn(const Client& client, const Arguments& arguments,
                   const std::string& name, bool with_scores, TableFeed& feed,
                   uint64_t& learnt) {
  const std::unique_ptr<ScoreOutput> output = OutputFor(arguments);
  const auto writer = client.OpenIngest(
      name, {.on_score = with_scores ? feed.SinkFor(*output) : nullptr});
  absl::Status status = feed.Send("learning", *writer);
  learnt = writer->acknowledged_rows();
  NoteMissing(*writer);
  return status;
}

absl::Status PrintScores(const Client& client, const Arguments& arguments,
                         const std::string& name, Against against,
                         TableFeed& feed) {
  const std::unique_ptr<ScoreOutput> output = OutputFor(arguments);
  const auto writer = client.OpenScore(name, feed.SinkFor(*output), against);
  RETURN_IF_ERROR(feed.Send("scoring", *writer));
  NoteMissing(*writer);
  return absl::OkStatus();
}

bool WantsSurvey(const v1::StreamConfig& config) {
  return config.sketch() == v1::SKETCH_KIND_COLUMN_SAMPLE ||
         (config.sketch() == v1::SKETCH_KIND_ROW_PROJECTION &&
          config.preprocess() == v1::PREPROCESS_STANDARDIZE);
}

absl::Status ScanInto(const Client& client, const Arguments& arguments,
                      const std::string& name, TableFeed& feed) {
  v1::StreamConfig config = arguments.config;
  if (config.sketch() == v1::SKETCH_KIND_ROW_PROJECTION &&
      config.preprocess() == v1::PREPROCESS_UNSPECIFIED && !arguments.online) {
    // The server would choose the same, but too late for a survey.
    ASSIGN_OR_RETURN(const bool sparse, feed.IsSparse());
    config.set_preprocess(sparse ? v1::PREPROCESS_NONE
                                 : v1::PREPROCESS_STANDARDIZE);
  }
  RETURN_IF_ERROR(client.CreateStream(name, config).status());
  const absl::Cleanup remove = [&] {
    if (arguments.server) client.DeleteStream(name).IgnoreError();
  };
  if (WantsSurvey(config) && !arguments.online)
    RETURN_IF_ERROR(feed.Send("surveying", *client.OpenSurvey(name)));
  uint64_t learnt = 0;
  RETURN_IF_ERROR(
      Learn(client, arguments, name, arguments.online, feed, learnt));

  ASSIGN_OR_RETURN(const v1::Stream stream, client.GetStream(name));
  const std::string shape = absl::StrCat(
      Counted(learnt, "row"), " x ", Counted(stream.config().width(), "column"),
      "; ", DescribeSketch(stream.config()));
  if (arguments.online) {
    Say(shape);
    NoteWarmUp(stream);
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const v1::ModelInfo model, client.Freeze(name));
  Say(absl::StrCat(shape, "; ", DescribeRank(model)));
  SayWarnings(model);
  return PrintScores(client, arguments, name, Against::NewestModel(), feed);
}

}  // namespace

absl::Status Scan(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(TableFeed feed, OpenFeed(arguments, arguments.config,
                                            /*rereadable=*/!arguments.online));
  if (arguments.server) DeferInterrupts();
  std::random_device random;
  const std::string name =
      absl::StrCat("scan-", absl::Hex(random()), absl::Hex(random()));
  const absl::Status status = ScanInto(client, arguments, name, feed);
  // The stream is no concern of the user's.
  absl::string_view message = status.message();
  absl::ConsumePrefix(&message, absl::StrCat("stream ", Quoted(name), ": "));
  absl::ConsumeSuffix(&message, "; nothing in this batch was ingested");
  return {status.code(), message};
}

absl::Status Survey(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(TableFeed feed, OpenFeedForStream(client, arguments));
  const auto writer = client.OpenSurvey(arguments.name);
  RETURN_IF_ERROR(feed.Send("surveying", *writer));
  Say(absl::StrCat("surveyed ", Counted(writer->acknowledged_rows(), "row"),
                   " for ", arguments.name));
  return absl::OkStatus();
}

absl::Status Push(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(TableFeed feed, OpenFeedForStream(client, arguments));
  absl::Status status;
  if (feed.rereadable() && !arguments.unchecked) {
    const ScoreSink unused = [](const v1::RowScore& /*score*/) {
      return absl::OkStatus();
    };
    status = feed.Send(
        "checking",
        *client.OpenIngest(arguments.name,
                           {.on_score = arguments.scores ? unused : nullptr,
                            .validate_only = true}));
  }
  uint64_t learnt = 0;
  if (status.ok())
    status = Learn(client, arguments, arguments.name, arguments.scores, feed,
                   learnt);
  if (!status.ok()) {
    absl::string_view message = status.message();
    absl::ConsumeSuffix(&message, "; nothing in this batch was ingested");
    // If the call broke, rows may have been learnt whose answer was lost.
    const bool sure = !absl::IsUnavailable(status) &&
                      !absl::IsDeadlineExceeded(status) &&
                      !absl::IsCancelled(status);
    const std::string outcome =
        learnt == 0 && sure
            ? "no rows were ingested"
            : absl::StrCat(sure ? "" : "at least ", "the first ",
                           Counted(learnt, "row"), " had been ingested");
    return {
        absl::IsCancelled(status) ? absl::StatusCode::kAborted : status.code(),
        absl::StrCat(message.empty() ? "stopped" : message, "; ", outcome)};
  }
  ASSIGN_OR_RETURN(const v1::Stream stream, client.GetStream(arguments.name));
  Say(absl::StrCat("pushed ", Counted(learnt, "row"), " to ", stream.name(),
                   ", which now has ", Grouped(stream.rows())));
  if (arguments.scores) NoteWarmUp(stream);
  return absl::OkStatus();
}

absl::Status Freeze(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const v1::ModelInfo model, client.Freeze(arguments.name));
  Say(absl::StrCat("froze ", arguments.name, " as version ", model.version(),
                   ": ", Counted(model.rows(), "row"), "; ",
                   DescribeRank(model)));
  SayWarnings(model);
  return absl::OkStatus();
}

absl::Status Score(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const v1::Stream stream, client.GetStream(arguments.name));
  ASSIGN_OR_RETURN(TableFeed feed,
                   OpenFeed(arguments, stream.config(), /*rereadable=*/false));
  RETURN_IF_ERROR(PrintScores(
      client, arguments, arguments.name,
      {.online = arguments.online, .version = arguments.version}, feed));
  if (arguments.online) NoteWarmUp(stream);
  return absl::OkStatus();
}

}  // namespace sketchd::cli
