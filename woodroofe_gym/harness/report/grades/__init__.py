"""Why an agent loses: tables, plots and sentences made of its graded moves."""
