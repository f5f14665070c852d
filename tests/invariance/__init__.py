"""Models whose verdicts are known, rewritten at random in ways whose effect on the verdict is known too."""
