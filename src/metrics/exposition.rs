//! The two text formats in which Prometheus reads metrics.

/// How the metrics are written. The series are the same in both.
#[derive(Debug, Clone, Copy)]
pub enum Format {
    /// Prometheus's own text format, which every tool reads.
    Prometheus,
    OpenMetrics,
}

impl Format {
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Prometheus => "text/plain; version=0.0.4; charset=utf-8",
            Self::OpenMetrics => "application/openmetrics-text; version=1.0.0; charset=utf-8",
        }
    }
}

/// Rewrites the comments that describe each family, and keeps every sample as it is. The library's own
/// encoder writes the bucket `le="1.0"` as `le="1"`, which Prometheus takes for another series.
pub(super) fn in_prometheus_format(openmetrics: &str) -> String {
    let (mut output, mut help) = (String::with_capacity(openmetrics.len()), "");
    for line in openmetrics.lines() {
        match line.splitn(4, ' ').collect::<Vec<_>>()[..] {
            ["#", "HELP", _, text] => help = text,
            ["#", "TYPE", name, kind] => {
                let (suffix, kind) = match kind {
                    "counter" => ("_total", kind),
                    "info" => ("_info", "gauge"),
                    _ => ("", kind),
                };
                output += &format!("# HELP {name}{suffix} {help}\n# TYPE {name}{suffix} {kind}\n");
            }
            ["#", ..] => {}
            _ => output.extend([line, "\n"]),
        }
    }
    output
}
