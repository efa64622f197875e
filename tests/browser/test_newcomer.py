from tests.support.main_job import sign_up_and_find_the_visit


def test_a_visit_is_found_under_its_email_without_its_secrets(visit, server):
    sign_up_and_find_the_visit(visit.page, "Chrome", visit.site, visit.gateway, server)
